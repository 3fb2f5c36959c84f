"""Tell an instance file's format from its content, and pass it to that format's reader."""

import re

from ....sampler.runtime.limits import InputError
from ..archives import NPY_MAGIC, Archive, read_archive, read_npy
from ..files import decode
from ..literals import document_of, is_document
from ..roles import chosen_in, refuse_unused
from ..table import Table, below_headings, plain, read_table
from ..tree import beside, is_group, pointed
from . import (
    clauses,
    dimacs,
    documents,
    first_line,
    foreign,
    matrices,
    matrix_files,
    matrix_tables,
    native,
    peer_models,
    qubo,
    sized_lists,
    uai,
)
from .comment_header import Header, read_header
from .named_arrays import from_parts
from .named_columns import read_named_columns
from .oddities import with_comments_used
from .options import Options
from .parts import Parts
from .stated import Stated
from .strays import refuse_stray_labels, sum_named_in
from .term_lists import read_terms, refuse_bonds
from .vartypes import with_vartype_settled, words_in

BANNER_LETTERS = 4096  # at the start of a text, where it may name its format
MOST_TITLES = 12  # lines above a table, if they outnumber its rows
# In these formats any new word makes a new spin.
TYPED_LABELS = ("term list", "dimod COO", "JSON of terms", "node-link JSON")

_PERCENT_COMMENT = re.compile(r"^[ \t]*%.*$", re.MULTILINE)


def read_stated(data: bytes, options: Options) -> Stated:
    if archive := read_archive(data):
        stated = _read_archive(archive, data, options)
        return with_vartype_settled(stated, words_in(archive.tree), options)
    if data.startswith(NPY_MAGIC):
        return documents.from_array(read_npy(data), options)
    if data.startswith(peer_models.BQM_MAGIC):
        refuse_unused(options.columns, "a model of dimod's")
        return peer_models.from_bqm_file(data)

    text = decode(data)
    if is_document(text):
        stated = documents.from_document(document_of(text), options)
    else:
        stated = _read_commented_text(text, options)
    if stated.format in TYPED_LABELS and options.format != "terms":
        refuse_stray_labels(stated)
    return with_vartype_settled(stated, text, options)


def _read_commented_text(text: str, options: Options) -> Stated:
    stated = _read_text(text, options)
    if "pspin_format" in text[:BANNER_LETTERS]:
        return stated  # its comments were read as its header
    return with_comments_used(stated, text, knows_scale=stated.format == qubo.QBSOLV)


def _read_archive(archive: Archive, data: bytes, options: Options) -> Stated:
    if "pspin_format" in archive.tree:
        refuse_unused(options.columns, "pspin's own instance")
        return native.from_arrays(beside(archive.tree))
    if archive.format == ".npz" and {"format", "shape", "data"} <= archive.tree.keys():
        refuse_unused(options.columns, "one sparse matrix")
        return matrix_files.from_sparse_file(data, options)
    if pointer := options.columns.get("couplings"):
        found = pointed(archive.tree, pointer)
        matrices.require_a_stack(found, options)
        if is_group(found.value):
            inner = Archive(archive.format, found.value)
            return _read_archive(inner, b"", options.without_pointer())
    return from_parts(archive.format, Parts(archive.tree, options), options)


def _read_text(text: str, options: Options) -> Stated:
    foreign.refuse_known(text)
    program = None if _is_matrix_market(text) else dimacs.program_line(text)
    if stated := _read_named_format(text, program, options):
        refuse_unused(options.columns, f"in the {stated.format} format")
        return stated

    bare = _PERCENT_COMMENT.sub("", text) if "%" in text else text
    if program:  # `p NAME n m`, with a name that DIMACS lacks, is only a line of sizes
        bare = dimacs.without_marks(text, program, sizes=" ".join(program.sizes))
    try:
        return _read_table(read_table(bare), options)
    except InputError as error:
        foreign.refuse_if_no_table(text)
        raise InputError(f"{error}{sum_named_in(text)}") from error


def _is_matrix_market(text: str) -> bool:
    return matrix_files.MARKET_BANNER in text[:BANNER_LETTERS].lower()


def _read_named_format(
    text: str, program: dimacs.ProgramLine | None, options: Options
) -> Stated | None:
    """A text that names its format is that format, or is refused. None if it names none."""
    name = program.name if program else options.format
    if _is_matrix_market(text):
        return matrix_files.read_matrix_market(text, options)
    if uai.PREAMBLE.match(text):
        return uai.read_uai(text)
    if name in dimacs.CLAUSES:
        return clauses.read_clauses(text, program, name)
    if program and name == "qubo":
        return qubo.read_qbsolv(text, program, options)
    if program and name in dimacs.GRAPHS:
        return dimacs.read_graph(text, program, options)
    if program and (name in dimacs.NOT_READ or len(program.sizes) != 2):
        raise InputError(
            f"line {program.line}: it is DIMACS's `p {program.name[:20]}`; pspin reads cnf, wcnf, edge and qubo"
        )
    return None


def _read_table(table: Table, options: Options) -> Stated:
    """A matrix that names its sites, terms under a header row, or bare numbers."""
    header = read_header(table)
    may_be_matrix = options.format in (None, "matrix") and not chosen_in(options.columns)
    if may_be_matrix and (stated := matrix_tables.read_named_matrix(table, header, options)):
        return stated
    may_be_terms = options.format in (None, "terms")
    if may_be_terms and (stated := read_named_columns(table, header, options)):
        return stated

    refuse_unused(options.columns, "a table with no header row")
    table = below_headings(table)
    titles = len(table.headings)
    if titles > max(MOST_TITLES, len(table.rows)):
        cause = f"only here do rows of numbers start, after {titles:,} lines of something else"
        raise table.error(0, cause)
    return _read_numbers(plain(table), header, options)


def _read_numbers(table: Table, header: Header, options: Options) -> Stated:
    format = options.format
    if format in ("mqlib", "orlib"):
        return qubo.read_maximized(table, options)
    if format == "gset":
        return sized_lists.read_gset(table, header, options.both_orders)
    if format == "terms" or (format is None and header.versioned):
        return read_terms(table, header, options)

    if first_line.gives_side_of_matrix(table):
        note = f"line {table.lines[0]} was taken as a size header"
        return matrix_tables.read_matrix(table.after(1), header, options).with_notes_first(note)
    if format == "matrix" or matrix_tables.looks_like_matrix(table, header):
        return matrix_tables.read_matrix(table, header, options)
    return _read_list(table, header, options)


def _read_list(table: Table, header: Header, options: Options) -> Stated:
    """A list of terms, whose first line may be something else."""
    if header.is_coo and table.width(0) == 3:
        return read_terms(table, header, options)
    refuse_bonds(table)  # before a first row of ones is taken for the sizes
    if sizes := first_line.size_header(table):
        return sized_lists.read_sized(table, header, sizes, options)
    doubts = first_line.doubts(table)
    if doubts and not header.convention:  # a file that states its sign was written for pspin
        raise InputError(
            f"{doubts[0]}. If every row is sites and a coefficient, give --format terms"
        )
    return read_terms(table, header, options).with_notes(*doubts)
