"""The endings of files that hold a table or a signal. This imports nothing, so that a command can ask cheaply."""

TEXT = (".csv", ".tsv", ".txt")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
ARRAYS = (".npy", ".npz", ".mat", ".json")
RECORDERS = (".edf", ".bdf", ".hea", ".fit", ".tcx", ".gpx", ".xml")
# Manifests and estimates are made of rows.
ROW_SUFFIXES = (*TEXT, *WORKBOOKS)
TABLE_SUFFIXES = (*ROW_SUFFIXES, *ARRAYS, *RECORDERS)
