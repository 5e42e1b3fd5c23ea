"""How much the service takes on. Past a limit it refuses at once, so that its memory is bounded."""

MB = 2**20
UPLOAD_BYTES = 64 * MB  # of one request; a wafer's worth of I-V files is far smaller
UPLOAD_FILES = 200  # of one request
UPLOAD_BYTES_AT_ONCE = 256 * MB  # of all the requests that are being received or read
UPLOAD_PATIENCE = 60  # seconds with nothing sent, after which a request is dropped
SAVED_QUERY_BYTES = 16 * MB  # of the long queries that short links stand for
PASTED_BYTES = 8 * MB
OTHER_BYTES = MB  # of a request that carries no file
QUEUED_JOBS = 16  # with the one that is running
FINISHED_JOBS = 200  # whose results can still be asked for
WAITING_TASKS = 64  # plots, comparisons and uploads that wait for a worker
TRIAL_BYTES = 128 * MB  # of the files that people are trying, and have not stored
TRIALS = 200
DEFAULT_ROWS, MOST_ROWS = 500, 5000  # of a page of JSON
