"""Which recordings of a dataset are fit for use, why the others are not, and whom it leaves out.

    recording -> finding (examine, in a process of its own; stored) -> row -> summary -> report

`run.audit_dataset` is the way in.
"""
