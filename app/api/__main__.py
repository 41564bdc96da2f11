"""`python -m app.api` prints the OpenAPI schema."""

import json

from app.api.application import create_api

print(json.dumps(create_api().openapi(), indent=2))
