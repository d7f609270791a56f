"""From a model to Brian2 objects."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
from brian2 import NeuronGroup, NumpyCodeObject, Quantity, Synapses
from scipy import sparse

from ratenet import checks
from ratenet.checks import Floats
from ratenet.core.inputs import Varying
from ratenet.core.kernel import Kernel
from ratenet.core.validation import unit_code


def group_of(
    text: str,
    kernel: Kernel,
    sources: Mapping[str, str],
    declared: Collection[str],
    given: Mapping[str, Any],
    start: Floats,
    **options: Any,
) -> NeuronGroup:
    """Return the group for a model's equations; `declared` parameters stay settable variables."""
    layout = kernel.layout
    lines = [text]
    namespace: dict[str, Any] = {name: f.to_brian() for name, f in kernel.functions.items()}
    settings = dict(layout.unpack(start))
    for name, value in kernel.values.items():
        dim = layout.dims[name]
        if isinstance(value, Varying):
            code, constants = value.brian_code(f"{name}_input")
            lines.append(f"{name} = {code} : {unit_code(dim)}")
            namespace |= constants
        elif isinstance(value, np.ndarray) or name in declared or name in sources.values():
            lines.append(f"{name} : {unit_code(dim)}")
            settings[name] = checks.with_unit(value, dim)
        elif isinstance(given.get(name), Real | Quantity) and _fits(given[name], dim):
            # Brian2 warns if the script has an equal constant that is not this very object.
            namespace[name] = given[name]
        else:
            namespace[name] = checks.with_unit(value, dim)
    lines += [f"{name} : {unit_code(layout.dims[name])}" for name in sources]
    if kernel.functions:
        options.setdefault("codeobj_class", NumpyCodeObject)
    group = NeuronGroup(layout.size, "\n".join(lines), namespace=namespace, **options)
    for name, value in settings.items():
        group.variables[name].set_value(np.asarray(value))
    couplings = kernel.system.couplings
    for position, name in enumerate(couplings, start=-len(couplings)):
        matrix = sparse.coo_array(kernel.weights[name])
        if matrix.nnz:
            synapses = _synapses(group, name, sources[name], matrix, layout.dims)
            # A coupling whose source reads another coupling must be summed after it.
            synapses.summed_updaters[f"{name}_post"].order = group.order + position
            group.contained_objects.append(synapses)
    return group


def _fits(constant: Any, dim: Any) -> bool:
    return np.ndim(constant) == 0 and checks.dimension_of(constant) == dim


def _synapses(
    group: NeuronGroup, name: str, source: str, matrix: Any, dims: Mapping[str, Any]
) -> Synapses:
    weight = f"{name}_weight"
    synapses = Synapses(
        group,
        group,
        f"""{weight} : {unit_code(dims[name] / dims[source])}
            {name}_post = {weight}*{source}_pre : {unit_code(dims[name])} (summed)""",
        namespace=group.namespace,
        clock=group.clock,
        codeobj_class=group.codeobj_class,
        name=f"{group.name}_{name}",
    )
    synapses.connect(i=matrix.col, j=matrix.row)
    setattr(synapses, f"{weight}_", matrix.data)
    return synapses
