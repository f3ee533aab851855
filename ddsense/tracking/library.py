"""MLflow, loaded with ddsense's settings: it reads the environment as it loads."""

import os

from ddsense.tracking.environment import environment

os.environ.update(environment())

from mlflow import MlflowClient
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

__all__ = ["MlflowClient", "SqlAlchemyStore"]
