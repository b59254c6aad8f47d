"""The HTTP service: a threaded front that takes uploads, and worker processes that analyse them.

The front never decodes anything and imports no numerical library, so it answers while workers are stuck.
"""
