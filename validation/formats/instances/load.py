"""Load an instance from any format that pspin knows, and save one."""

from dataclasses import replace
from pathlib import Path

from sampler.build import scaled
from sampler.model import Model
from sampler.runtime.limits import InputError, require_number
from validation.formats.archives import read_archive
from validation.formats.arrays import NPY_MAGIC, read_npy
from validation.formats.files import decode, json_value, reading
from validation.formats.instances import (
    dialects,
    documents,
    first_line,
    matrices,
    matrix_files,
    native,
    peer_models,
    qubo,
    term_lists,
    uai,
)
from validation.formats.instances.named_columns import by_header
from validation.formats.instances.stated import Options, Stated, labelled, model_of
from validation.formats.table import Table, read_table
from validation.instance import Instance, Reading

_CHOICES = {
    **term_lists.CHOICES,
    "format": ("terms", "gset", "matrix", "mqlib", "orlib"),
    "index_base": (0, 1),
    "both_orders": ("add", "once"),
    "gaps": ("labels", "spins"),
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
    gaps: str | None = None,
) -> Instance:
    """The format is told from the content. The result's `reading` says how the file was understood.

    `convention` is "energy" (weight exp(-sum)) or "log-weight"; it is needed where the file states neither.
    `format`, `index_base`, `both_orders` and `gaps` settle what a text file leaves open.
    """
    options = Options(convention, vartype, format, index_base, both_orders, gaps)
    arguments = ["--instance", str(path)]
    for name, value in vars(options).items():
        if value is not None:
            if value not in _CHOICES[name]:
                raise InputError(f"{name} must be {' or '.join(map(str, _CHOICES[name]))}; got {value!r}")
            arguments += [f"--{name.replace('_', '-')}", str(value)]
    require_number("the inverse temperature", inverse_temperature, 0)
    with reading(Path(path)) as data:
        stated = _read(data, options)
        convention, vartype, notes = _settled(stated, convention, vartype)
        if index_base not in (None, stated.index_base) and not stated.other_sizes:
            raise InputError(f"--index-base {index_base} does not apply to the {stated.format} format")
        model = model_of(stated, convention, vartype)
    if inverse_temperature != 1:
        model = scaled(model, inverse_temperature)
        arguments += ["--inverse-temperature", str(inverse_temperature)]
    how = Reading(str(path), stated.format, convention, vartype, stated.index_base, model.n, inverse_temperature, notes)
    return Instance(
        model,
        tuple(arguments),
        reading=how,
        labels=stated.labels,
        listed=stated.listed,
        other_sizes=stated.other_sizes,
        inverse_temperature=inverse_temperature,
    )


def save_model(model: Model, path: str | Path) -> None:
    """As .npz if the name ends so, and otherwise as text. Either reads back exactly."""
    (native.write_npz if Path(path).suffix == ".npz" else native.write_terms)(model, Path(path))


def _read(data: bytes, options: Options) -> Stated:
    if archive := read_archive(data):
        format, arrays = archive
        if "pspin_format" in arrays:
            return native.from_arrays(arrays)
        if format == ".npz" and {"format", "shape", "data"} <= arrays.keys():
            return matrix_files.from_sparse_file(data, options)
        return matrix_files.from_archive(format, arrays, options)
    if data.startswith(NPY_MAGIC):
        return matrices.from_array(read_npy(data), options)
    if data.startswith(peer_models.BQM_MAGIC):
        return peer_models.from_bqm_file(data)
    if (text := decode(data)).lstrip().startswith(("{", "[")):
        return documents.from_json(json_value(text), options)
    if matrix_files.MARKET_BANNER in text[:4096].lower():
        return matrix_files.read_matrix_market(text, options)
    if qubo.PROGRAM_LINE.search(text):
        return qubo.read_qbsolv(text, options)
    if uai.PREAMBLE.match(text):
        return uai.read_uai(text)
    text = dialects.without_markers(text)
    if options.format in (None, "matrix") and (bare := dialects.without_site_names(text)):
        stated = _read_table(read_table(bare[0]), replace(options, format="matrix"))
        return replace(labelled(stated, bare[1]), notes=("its first line was taken as the sites' names", *stated.notes))
    if options.format in (None, "terms") and (named := by_header(text)):
        stated = term_lists.read_terms(named.table, term_lists.read_header(named.table), options)
        return replace(labelled(stated, named.labels) if named.labels else stated, notes=(*named.notes, *stated.notes))
    return _read_table(read_table(text), options)


def _read_table(table: Table, options: Options) -> Stated:
    header, format = term_lists.read_header(table), options.format
    if format in ("mqlib", "orlib"):
        return qubo.read_maximized(table, options)
    if format == "gset":
        return term_lists.read_gset(table, header, options.both_orders)
    if format == "terms" or (format is None and header.versioned):
        return term_lists.read_terms(table, header, options)
    sides = table.rows[0].split()
    if sides == [str(len(table.rows) - 1)] == [str(len(table.rows[-1].split()))] and len(table.rows) > 4:
        stated = matrices.read_matrix(table.after(1), header, options)
        return replace(stated, notes=(f"line {table.lines[0]} was taken as a size header", *stated.notes))
    if format == "matrix" or matrices.looks_like_matrix(table, header):
        return matrices.read_matrix(table, header, options)
    if header.is_coo and len(table.rows[0].split()) == 3:
        return term_lists.read_terms(table, header, options)
    if sizes := first_line.size_header(table):
        return term_lists.read_sized(table, header, sizes, options)
    notes = first_line.doubts(table)
    stated = term_lists.read_terms(table, header, options)
    return replace(stated, notes=(*stated.notes, *notes))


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
            + "".join(f"; {note}" for note in notes if "--format" in note)
        )
    if not vartype and not stated.vartype and stated.convention is None:
        notes.append("variables were taken as -1 or +1; if they are 0 or 1, give --vartype binary")
    return convention, vartype or stated.vartype or "spin", tuple(notes)
