"""What the contracts in pyproject.toml cannot see."""

from graphlib import TopologicalSorter

import grimp


def test_no_cycle_runs_through_a_packages_own_module():
    """The contract on cycles compares siblings, and so passes over each `__init__.py`."""
    graph = grimp.build_graph("ddsense", exclude_type_checking_imports=True, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # raises CycleError, which names the cycle
    assert order.index("ddsense.tracking.store") < order.index("ddsense.tracking")
