from support.file_server import publisher  # noqa: F401
