import dataclasses
import inspect
import re

import pytest

import ddsense

PACKAGES = [ddsense, ddsense.dd, ddsense.nr, ddsense.receivers, ddsense.signals]


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_it_has_every_public_name_with_its_arguments_or_fields(repository, package):
    page = (repository / "docs/python.md").read_text(encoding="utf-8")
    in_code = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    assert set(package.__all__) <= set(dir(package))
    for name in package.__all__:
        thing, wanted = getattr(package, name), {name}
        if dataclasses.is_dataclass(thing):
            wanted |= {field.name for field in dataclasses.fields(thing) if not field.name.startswith("_")}
        elif callable(thing):
            wanted |= set(inspect.signature(thing).parameters)
        assert wanted - in_code == set(), name
