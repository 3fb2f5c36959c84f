"""Load an instance from any format that pspin knows, and save one."""

from pathlib import Path

from sampler.build import scaled
from sampler.model import Model
from sampler.runtime.limits import InputError, require_number
from validation.formats import matrices, native, peer_models, term_lists
from validation.formats.arrays import NPY_MAGIC, ZIP_MAGIC, read_npy, read_npz
from validation.formats.files import decode, json_object, reading
from validation.formats.stated import Stated, model_of
from validation.formats.table import read_table
from validation.instance import Instance, Reading

_CHOICES = {
    **term_lists.CHOICES,
    "format": ("terms", "gset", "matrix"),
    "index_base": (0, 1),
    "both_orders": ("add", "once"),
}


def load_instance(
    path: str | Path,
    *,
    convention: str | None = None,
    vartype: str | None = None,
    inverse_temperature: float = 1.0,
    format: str | None = None,
    index_base: int | None = None,
    both_orders: str | None = None,
) -> Instance:
    """The format is told from the content. The result's `reading` says how the file was understood.

    `convention` is "energy" (weight exp(-sum)) or "log-weight"; it is needed where the file states neither.
    `format`, `index_base` and `both_orders` settle what a text file leaves open.
    """
    options = {
        "convention": convention,
        "vartype": vartype,
        "format": format,
        "index_base": index_base,
        "both_orders": both_orders,
    }
    arguments = ["--instance", str(path)]
    for name, value in options.items():
        if value is not None:
            if value not in _CHOICES[name]:
                raise InputError(f"{name} must be {' or '.join(map(str, _CHOICES[name]))}; got {value!r}")
            arguments += [f"--{name.replace('_', '-')}", str(value)]
    require_number("the inverse temperature", inverse_temperature, 0)
    with reading(Path(path)) as data:
        stated = _read(data, format, vartype, index_base, both_orders)
        convention, vartype, notes = _settled(stated, convention, vartype)
        if index_base not in (None, stated.index_base):
            raise InputError(f"--index-base {index_base} does not apply to the {stated.format} format")
        model = model_of(stated, convention, vartype)
    if inverse_temperature != 1:
        model = scaled(model, inverse_temperature)
        arguments += ["--inverse-temperature", str(inverse_temperature)]
    how = Reading(str(path), stated.format, convention, vartype, stated.index_base, model.n, inverse_temperature, notes)
    return Instance(model, tuple(arguments), reading=how, labels=stated.labels)


def save_model(model: Model, path: str | Path) -> None:
    """As .npz if the name ends so, and otherwise as text. Either reads back exactly."""
    (native.write_npz if Path(path).suffix == ".npz" else native.write_terms)(model, Path(path))


def _read(
    data: bytes, format: str | None, vartype: str | None, index_base: int | None, both_orders: str | None
) -> Stated:
    if data.startswith(ZIP_MAGIC):
        return native.from_arrays(read_npz(data))
    if data.startswith(NPY_MAGIC):
        return matrices.from_matrix(read_npy(data), vartype, both_orders)
    if data.startswith(peer_models.BQM_MAGIC):
        return peer_models.from_bqm_file(data)
    if (text := decode(data)).lstrip().startswith("{"):
        return peer_models.from_json(json_object(text))
    table = read_table(text)
    header = term_lists.read_header(table)
    if format == "matrix" or (format is None and not header.versioned and matrices.looks_like_matrix(table)):
        return matrices.read_matrix(table, header, vartype, both_orders)
    if format == "gset" or (format is None and not header.convention and term_lists.looks_like_gset(table)):
        return term_lists.read_gset(table, header, both_orders)
    return term_lists.read_terms(table, header, index_base, both_orders)


def _settled(stated: Stated, convention: str | None, vartype: str | None) -> tuple[str, str, tuple[str, ...]]:
    notes = list(stated.notes)
    if convention and stated.convention not in (None, convention):
        if not stated.implied:
            raise InputError(f"the file states convention={stated.convention}, against --convention {convention}")
        notes.append(f"--convention {convention} overrules this format's usual {stated.convention}")
    if vartype and stated.vartype not in (None, vartype):
        raise InputError(f"the file's variables are {stated.vartype}, against --vartype {vartype}")
    if not (convention := convention or stated.convention):
        raise InputError(
            "nothing in the file states its sign; give --convention energy (weight exp(-sum)) "
            "or --convention log-weight (weight exp(+sum))"
        )
    if not vartype and not stated.vartype and stated.convention is None:
        notes.append("variables were taken as -1 or +1; if they are 0 or 1, give --vartype binary")
    return convention, vartype or stated.vartype or "spin", tuple(notes)
