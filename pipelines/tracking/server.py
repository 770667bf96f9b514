"""MLflow's server as `saga ui` starts it, which opens on runs and not on an empty page of traces.

MLflow keeps that choice in the browser, and has no setting for it.
"""

from typing import Any

_CHOICE = (
    b"<script>localStorage['mlflow.workflowType_v1'] ??= '\"machine_learning\"'</script></head>"
)


def create_app() -> Any:
    """The entry point `saga` in the group mlflow.app."""
    from flask import request
    from mlflow.server import app
    from mlflow.server.fastapi_app import create_fastapi_app

    def choose_the_view(response: Any) -> Any:
        if request.path == "/" and response.status_code == 200:
            response.direct_passthrough = False
            response.set_data(response.get_data().replace(b"</head>", _CHOICE, 1))
        return response

    app.after_request(choose_the_view)
    return create_fastapi_app(app)
