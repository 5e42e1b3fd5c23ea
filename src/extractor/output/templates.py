"""Jinja, set up so that users' text stays text."""

import jinja2


def environment(*loaders: jinja2.BaseLoader) -> jinja2.Environment:
    """It finds the report's own templates, and those of `loaders`."""
    made = jinja2.Environment(
        loader=jinja2.ChoiceLoader([*loaders, jinja2.PackageLoader("extractor.output", "")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return made
