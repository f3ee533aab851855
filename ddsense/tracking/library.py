"""Imports MLflow, after setting the environment variables that it reads on import."""

import os

from ddsense.tracking.environment import environment

os.environ.update(environment())

from mlflow import MlflowClient
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

__all__ = ["MlflowClient", "SqlAlchemyStore"]
