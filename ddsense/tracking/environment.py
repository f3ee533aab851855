"""The environment variables that configure MLflow, which reads them when it is imported."""

import os

OFFLINE = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
# By itself MLflow retries an unreachable server for minutes, and prints two lines for every run.
PREFERENCES = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
}


def environment() -> dict[str, str]:
    """Returns this process's environment, with ddsense's defaults for MLflow and with its telemetry off."""
    return PREFERENCES | dict(os.environ) | OFFLINE
