"""Exits with 0 while the service in this container takes writes."""

import os
import sys
from http import HTTPStatus
from http.client import HTTPConnection

connection = HTTPConnection("127.0.0.1", int(os.environ["FAULTLENS_PORT"]), timeout=4)
try:
    connection.request("GET", "/readyz")
    reply = connection.getresponse()
except OSError as error:
    sys.exit(f"The service does not answer: {error}")
if reply.status != HTTPStatus.OK:
    sys.exit(f"/readyz answered {reply.status}: {reply.read().decode()}")
