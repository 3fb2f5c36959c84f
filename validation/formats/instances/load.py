"""Load an instance from any format that pspin knows, and save one."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sampler.build import scaled
from sampler.model import Model
from sampler.runtime.limits import InputError, require_number
from validation.formats.archives import Archive, read_archive
from validation.formats.arrays import NPY_MAGIC, read_npy
from validation.formats.containers import beside, is_group, pointed
from validation.formats.files import decode, reading
from validation.formats.instances import (
    dialects,
    dimacs,
    documents,
    first_line,
    foreign,
    graphs,
    matrices,
    matrix_files,
    native,
    peer_models,
    qubo,
    term_lists,
    uai,
)
from validation.formats.instances.named_arrays import Parts, from_parts
from validation.formats.instances.named_columns import by_header
from validation.formats.instances.oddities import odd_results, with_comments_used
from validation.formats.instances.stated import Options, Stated, labelled, model_of
from validation.formats.literals import document_of, is_document
from validation.formats.roles import OF_A_MODEL, chosen_in, for_file, refuse_unused
from validation.formats.table import Table, read_table
from validation.instance import Instance, Reading

MOST_TITLES = 12  # lines above a table, if they outnumber its rows
OTHER_DIMACS = (
    "sat",
    "satx",
    "sate",
    "dnf",
    "gcnf",
    "inccnf",
    "knf",
    "xor",
    "max",
    "min",
    "asn",
    "tw",
    "td",
    "hs",
)
GSET_SIGN = (
    "Gset's custom is an energy; spin-glass servers use the same form with the other sign, which needs "
    "--convention log-weight"
)

_CHOICES: dict[str, tuple[object, ...]] = {
    **term_lists.CHOICES,
    "format": ("terms", "gset", "matrix", "mqlib", "orlib", "cnf", "wcnf"),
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
    array: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Instance:
    """The format is told from the content. The result's `reading` says how the file was understood.

    `convention` is "energy" (weight exp(-sum)) or "log-weight"; it is needed where the file states neither.
    `format`, `index_base`, `both_orders` and `gaps` settle what a text file leaves open. `array` points to the
    couplings in a file that holds several things, as "run/J" or "J[3]". `columns` does so for any role, as
    {"field": "B"}.
    """
    options = Options(
        convention, vartype, format, index_base, both_orders, gaps, _roles(array, columns)
    )
    arguments = ["--instance", str(path), *_as_arguments(options)]
    require_number("the inverse temperature", inverse_temperature, 0)
    with reading(Path(path)) as data:
        stated = _read(data, options)
        convention, vartype, notes = _settled(stated, convention, vartype)
        if index_base not in (None, stated.index_base) and not stated.other_sizes:
            raise InputError(
                f"--index-base {index_base} does not apply to the {stated.format} format"
            )
        model = model_of(stated, convention, vartype)
        notes += odd_results(model, notes) if stated.format != "pspin npz" else ()
    if inverse_temperature != 1:
        model = scaled(model, inverse_temperature)
        arguments += ["--inverse-temperature", str(inverse_temperature)]
    how = Reading(
        str(path),
        stated.format,
        convention,
        vartype,
        stated.index_base,
        model.n,
        inverse_temperature,
        notes,
    )
    return Instance(
        model,
        tuple(arguments),
        reading=how,
        labels=stated.labels,
        listed=stated.listed,
        other_sizes=stated.other_sizes,
        inverse_temperature=inverse_temperature,
        open_order=stated.open_order,
    )


def from_networkx(
    graph: Any,
    *,
    convention: str,
    vartype: str = "spin",
    inverse_temperature: float = 1.0,
    both_orders: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Instance:
    """The couplings are the edges' `weight` or `J`, or 1 if they have none. The fields are the nodes' `h` or `bias`.

    `columns` names other attributes, as {"couplings": "strength", "field": "B"}. The nodes are the sites' labels.
    """
    if not (hasattr(graph, "nodes") and hasattr(graph, "edges")):
        raise InputError(f"expected a networkx graph; got {type(graph).__name__}")
    options = Options(convention, vartype, both_orders=both_orders, columns=_roles(None, columns))
    _as_arguments(options)
    require_number("the inverse temperature", inverse_temperature, 0)
    nodes = dict(graph.nodes(data=True))
    edges = list(graph.edges(data=True))
    ends = [(first, second) for first, second, _ in edges]
    stated = graphs.from_graph(
        list(nodes), list(nodes.values()), ends, [own for *_, own in edges], options
    )
    convention, vartype, notes = _settled(stated, convention, vartype)
    model = scaled(model_of(stated, convention, vartype), inverse_temperature)
    how = Reading(
        "the graph",
        stated.format,
        convention,
        vartype,
        stated.index_base,
        model.n,
        inverse_temperature,
        notes,
    )
    return Instance(
        model,
        reading=how,
        labels=stated.labels,
        listed=stated.listed,
        inverse_temperature=inverse_temperature,
    )


def _roles(array: str | None, columns: Mapping[str, str] | None) -> dict[str, str]:
    roles = for_file(columns, OF_A_MODEL)
    if array is not None and "couplings" in roles:
        raise InputError("--array and --column couplings=NAME say the same thing; give one")
    return roles | (for_file({"couplings": array}, OF_A_MODEL) if array is not None else {})


def _as_arguments(options: Options) -> list[str]:
    """A value that is not among its choices is refused."""
    arguments = []
    for name, choices in _CHOICES.items():
        if (value := getattr(options, name)) is not None:
            if value not in choices:
                raise InputError(f"{name} must be {' or '.join(map(str, choices))}; got {value!r}")
            arguments += [f"--{name.replace('_', '-')}", str(value)]
    for role, pointer in options.columns.items():
        arguments += (
            ["--array", pointer] if role == "couplings" else ["--column", f"{role}={pointer}"]
        )
    return arguments


def save_model(model: Model, path: str | Path) -> None:
    """As .npz if the name ends so, and otherwise as text. Either reads back exactly."""
    (native.write_npz if Path(path).suffix == ".npz" else native.write_terms)(model, Path(path))


def _read(data: bytes, options: Options) -> Stated:
    if archive := read_archive(data):
        return _read_archive(archive, data, options)
    if data.startswith(NPY_MAGIC):
        return documents.from_array(read_npy(data), options)
    if data.startswith(peer_models.BQM_MAGIC):
        refuse_unused(options.columns, "a model of dimod's")
        return peer_models.from_bqm_file(data)
    text = decode(data)
    if is_document(text):
        return documents.from_document(document_of(text), options)

    foreign.refuse_known(text)
    if stated := _read_by_its_header(text, options):
        refuse_unused(options.columns, f"in the {stated.format} format")
    else:
        try:
            stated = _read_rows(dialects.without_markers(text), options)
        except InputError:
            foreign.refuse_if_no_table(text)
            raise
    return (
        stated
        if "pspin_format" in text[:4096]
        else with_comments_used(stated, text, stated.format == qubo.QBSOLV)
    )


def _read_archive(archive: Archive, data: bytes, options: Options) -> Stated:
    if "pspin_format" in archive.tree:
        refuse_unused(options.columns, "pspin's own instance")
        return native.from_arrays(beside(archive.tree))
    if archive.format == ".npz" and {"format", "shape", "data"} <= archive.tree.keys():
        refuse_unused(options.columns, "one sparse matrix")
        return matrix_files.from_sparse_file(data, options)
    if (pointer := options.columns.get("couplings")) and is_group(
        inner := pointed(archive.tree, pointer).value
    ):
        rest = {role: name for role, name in options.columns.items() if role != "couplings"}
        return _read_archive(Archive(archive.format, inner), b"", replace(options, columns=rest))
    return from_parts(archive.format, Parts(archive.tree, options), options)


def _read_by_its_header(text: str, options: Options) -> Stated | None:
    """A text that names its format is that format, or is refused. None if it names none."""
    if matrix_files.MARKET_BANNER in text[:4096].lower():
        return matrix_files.read_matrix_market(text, options)
    if uai.PREAMBLE.match(text):
        return uai.read_uai(text)
    program = dimacs.program_line(text)
    if program is None:
        return (
            dimacs.read_clauses(text, None, options.format)
            if options.format in dimacs.CLAUSES
            else None
        )
    if program.name == "qubo":
        return qubo.read_qbsolv(text, program, options)
    if program.name in dimacs.CLAUSES:
        return dimacs.read_clauses(text, program, program.name)
    if program.name in dimacs.GRAPHS:
        return dimacs.read_graph(text, program, options)
    if program.name in OTHER_DIMACS or len(program.sizes) != 2:
        raise InputError(
            f"line {program.line}: it is DIMACS's `p {program.name[:20]}`; pspin reads cnf, wcnf, edge and qubo"
        )
    return None


def _read_rows(text: str, options: Options) -> Stated:
    is_plain = not chosen_in(options.columns)
    if (
        is_plain
        and options.format in (None, "matrix")
        and (bare := dialects.without_site_names(text))
    ):
        stated = _read_table(read_table(bare[0]), replace(options, format="matrix"))
        return replace(
            labelled(stated, bare[1]),
            notes=("its first line was taken as the sites' names", *stated.notes),
        )
    if options.format in (None, "terms") and (named := by_header(text, options.columns)):
        stated = term_lists.read_terms(named.table, term_lists.read_header(named.table), options)
        return replace(
            labelled(stated, named.labels) if named.labels else stated,
            notes=(*named.notes, *stated.notes),
        )
    refuse_unused(options.columns, "a table with no header row")
    table = read_table(text)
    if len(table.headings) > max(MOST_TITLES, len(table.rows)):
        raise table.error(
            0,
            f"only here do rows of numbers start, after {len(table.headings):,} lines of something else",
        )
    return _read_table(table, options)


def _read_table(table: Table, options: Options) -> Stated:
    header = term_lists.read_header(table)
    format = options.format
    if format in ("mqlib", "orlib"):
        return qubo.read_maximized(table, options)
    if format == "gset":
        return term_lists.read_gset(table, header, options.both_orders)
    if format == "terms" or (format is None and header.versioned):
        return term_lists.read_terms(table, header, options)
    sides = table.rows[0].split()
    if (
        sides == [str(len(table.rows) - 1)] == [str(len(table.rows[-1].split()))]
        and len(table.rows) > 4
    ):
        stated = matrices.read_matrix(table.after(1), header, options)
        return replace(
            stated, notes=(f"line {table.lines[0]} was taken as a size header", *stated.notes)
        )
    if format == "matrix" or matrices.looks_like_matrix(table, header):
        return matrices.read_matrix(table, header, options)
    if header.is_coo and len(table.rows[0].split()) == 3:
        return term_lists.read_terms(table, header, options)
    if sizes := first_line.size_header(table):
        return term_lists.read_sized(table, header, sizes, options)
    notes = first_line.doubts(table)
    stated = term_lists.read_terms(table, header, options)
    return replace(stated, notes=(*stated.notes, *notes))


def _settled(
    stated: Stated, convention: str | None, vartype: str | None
) -> tuple[str, str, tuple[str, ...]]:
    notes = list(stated.notes)
    is_given = convention is not None
    if convention and stated.convention not in (None, convention):
        if not stated.implied:
            raise InputError(
                f"the file states convention={stated.convention}, against --convention {convention}"
            )
        notes.append(f"--convention {convention} overrules this format's usual {stated.convention}")
    if vartype and stated.vartype not in (None, vartype):
        raise InputError(f"the file's variables are {stated.vartype}, against --vartype {vartype}")
    if not (convention := convention or stated.convention):
        raise InputError(
            "nothing in the file states its sign; give --convention energy (weight exp(-sum)) "
            "or --convention log-weight (weight exp(+sum))"
            + "".join(f"; {note}" for note in notes if "--format" in note)
        )
    if stated.format == "Gset" and stated.implied and not is_given:
        notes.append(GSET_SIGN)
    if not vartype and not stated.vartype and stated.convention is None:
        notes.append("variables were taken as -1 or +1; if they are 0 or 1, give --vartype binary")
    return convention, vartype or stated.vartype or "spin", tuple(notes)
