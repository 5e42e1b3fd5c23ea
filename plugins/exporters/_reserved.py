"""Words that a simulator keeps for itself, and so cannot name a card."""

from collections.abc import Collection
from dataclasses import replace

from extractor.plugin import Card

# ngspice 39 crashes on the first. It reads the others as a node and as a transistor's flag.
SUBCIRCUIT = {"temper"}
MODEL = {"temper", "gnd", "off"}

_VERILOG_AMS_KEYWORDS = """
above abs absdelay absdelta abstol ac_stim access acos acosh aliasparam always analog analysis and
asin asinh assert assign atan atan2 atanh automatic begin branch break buf bufif0 bufif1 case casex
casez ceil cell cmos config connect connectmodule connectrules continue continuous cos cosh cross
ddt ddt_nature ddx deassign default defparam design disable discipline discrete domain driver_update
edge else end endcase endconfig endconnectrules enddiscipline endfunction endgenerate endmodule
endnature endparamset endprimitive endspecify endtable endtask event exclude exp expm1 final_step
flicker_noise floor flow for force forever fork from function generate genvar ground highz0 highz1
hypot idt idt_nature idtmod if ifnone incdir include inf initial initial_step inout input instance
integer join laplace_nd laplace_np laplace_zd laplace_zp large last_crossing liblist library limexp
ln ln1p localparam log macromodule max medium merged min module nand nature negedge net_resolution
nmos noise_table noise_table_log nor noshowcancelled not notif0 notif1 or output parameter paramset
pmos posedge potential pow primitive pull0 pull1 pulldown pullup pulsestyle_ondetect
pulsestyle_onevent rcmos real realtime reg release repeat resolveto return rnmos rpmos rtran
rtranif0 rtranif1 scalared showcancelled signed sin sinh slew small specify specparam split sqrt
string strong0 strong1 supply0 supply1 table tan tanh task time timer tran tranif0 tranif1
transition tri tri0 tri1 triand trior trireg units unsigned use uwire vectored wait wand weak0 weak1
while white_noise wire wor wreal xnor xor zi_nd zi_np zi_zd zi_zp
"""
# What disciplines.vams declares: disciplines, natures and their access functions.
_DISCIPLINES = """
logic ddiscrete electrical voltage current magnetic thermal kinematic kinematic_v rotational
rotational_omega Current Charge Voltage Flux Magneto_Motive_Force Temperature Power Position
Velocity Acceleration Impulse Force Angle Angular_Velocity Angular_Acceleration Angular_Force
I Q V Phi MMF Temp Pwr Pos Vel Acc Imp F Theta Omega Alpha Tau
"""
VERILOG_A = {*_VERILOG_AMS_KEYWORDS.split(), *_DISCIPLINES.split()}


def unreserved(card: Card, words: Collection[str], *, ignore_case: bool) -> Card:
    """The card, with an underscore after a reserved name. No other card's name ends so."""
    if (card.name.lower() if ignore_case else card.name) not in words:
        return card
    why = f"It is called {card.name}_, because the simulator reserves the name {card.name}."
    return replace(card, name=f"{card.name}_", comments=[*card.comments, why])
