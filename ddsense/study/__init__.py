"""The study file: its model, reading and checks."""

from ddsense.settings.errors import StudyError
from ddsense.study.files import BUILT_IN_STUDIES, bundled
from ddsense.study.model import Study
from ddsense.study.modules import module_folders
from ddsense.study.reader import read_study, study_from_mapping, study_from_snakemake, study_yaml
from ddsense.study.warnings import study_warnings

__all__ = [
    "BUILT_IN_STUDIES",
    "Study",
    "StudyError",
    "bundled",
    "module_folders",
    "read_study",
    "study_from_mapping",
    "study_from_snakemake",
    "study_warnings",
    "study_yaml",
]
