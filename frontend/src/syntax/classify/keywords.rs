//! The keywords that can stand in each place. A blank in a spelling is optional.

use crate::ast::IoKind;
use crate::syntax::parsed::Construct;
use crate::syntax::token::Keyword::{self, *};
use crate::syntax::token::{MappingFlag, PlainAttribute as Plain, Prefix as Word, TypeKeyword as Base};

pub type Table = &'static [(&'static str, Keyword)];

pub const TYPES: Table = &[
    ("integer", Type(Base::Integer)),
    ("real", Type(Base::Real)),
    ("double precision", Type(Base::DoublePrecision)),
    ("complex", Type(Base::Complex)),
    ("double complex", Type(Base::DoubleComplex)),
    ("logical", Type(Base::Logical)),
    ("character", Type(Base::Character)),
    ("byte", Type(Base::Byte)),
    ("type", Type(Base::Derived)),
];

pub const PREFIXES: Table = &[
    ("recursive", Prefix(Word::Recursive)),
    ("pure", Prefix(Word::Pure)),
    ("impure", Prefix(Word::Impure)),
    ("elemental", Prefix(Word::Elemental)),
    ("extrinsic", Extrinsic),
];

pub const UNITS: Table = &[
    ("program", Program),
    ("module", Module),
    ("block data", BlockData),
    ("subroutine", Subroutine),
    ("function", Function),
];

pub const SUFFIXES: Table = &[("result", Result), ("bind", Bind)];

pub const ATTRIBUTES: Table = &[
    ("allocatable", Attribute(Plain::Allocatable)),
    ("asynchronous", Attribute(Plain::Asynchronous)),
    ("contiguous", Attribute(Plain::Contiguous)),
    ("external", Attribute(Plain::External)),
    ("intrinsic", Attribute(Plain::Intrinsic)),
    ("optional", Attribute(Plain::Optional)),
    ("pointer", Attribute(Plain::Pointer)),
    ("protected", Attribute(Plain::Protected)),
    ("save", Attribute(Plain::Save)),
    ("target", Attribute(Plain::Target)),
    ("value", Attribute(Plain::Value)),
    ("volatile", Attribute(Plain::Volatile)),
    ("public", Access(true)),
    ("private", Access(false)),
    ("dimension", Dimension),
    ("intent", Intent),
    ("bind", Bind),
    ("parameter", Parameter),
];

pub const STATEMENTS: Table = &[
    ("entry", Entry),
    ("contains", Contains),
    ("use", Use),
    ("import", Import),
    ("implicit", Implicit),
    ("implicit none", ImplicitNone),
    ("procedure", Procedure),
    ("common", Common),
    ("equivalence", Equivalence),
    ("namelist", Namelist),
    ("data", Data),
    ("format", Format),
    ("include", Include),
    ("sequence", Sequence),
    ("interface", Interface(false)),
    ("abstract interface", Interface(true)),
    ("enum", Enum),
    ("enumerator", Enumerator),
    ("if", If),
    ("else if", ElseIf),
    ("else", Else),
    ("select case", SelectCase),
    ("case", Case),
    ("case default", CaseDefault),
    ("do", Do),
    ("where", Where),
    ("else where", ElseWhere),
    ("forall", Forall),
    ("block", Block),
    ("associate", Associate),
    ("call", Call),
    ("continue", Continue),
    ("exit", Exit),
    ("cycle", Cycle),
    ("go to", Goto),
    ("assign", Assign),
    ("return", Return),
    ("stop", Stop(false)),
    ("error stop", Stop(true)),
    ("pause", Pause),
    ("allocate", Allocate),
    ("deallocate", Deallocate),
    ("nullify", Nullify),
    ("print", ShortIo(IoKind::Write)),
    ("read", Io(IoKind::Read)),
    ("write", Io(IoKind::Write)),
    ("open", Io(IoKind::Open)),
    ("close", Io(IoKind::Close)),
    ("inquire", Io(IoKind::Inquire)),
    ("rewind", Io(IoKind::Rewind)),
    ("backspace", Io(IoKind::Backspace)),
    ("end file", Io(IoKind::Endfile)),
    ("flush", Io(IoKind::Flush)),
    ("end", End(None)),
    ("end program", End(Some(Construct::Program))),
    ("end module", End(Some(Construct::Module))),
    ("end block data", End(Some(Construct::BlockData))),
    ("end subroutine", End(Some(Construct::Subroutine))),
    ("end function", End(Some(Construct::Function))),
    ("end interface", End(Some(Construct::Interface))),
    ("end type", End(Some(Construct::Type))),
    ("end enum", End(Some(Construct::Enum))),
    ("end if", End(Some(Construct::If))),
    ("end where", End(Some(Construct::Where))),
    ("end select", End(Some(Construct::Select))),
    ("end do", End(Some(Construct::Do))),
    ("end forall", End(Some(Construct::Forall))),
    ("end block", End(Some(Construct::Block))),
    ("end associate", End(Some(Construct::Associate))),
];

pub const MAPPINGS: Table = &[
    ("processors", Mapping(MappingFlag::Processors)),
    ("subset", Mapping(MappingFlag::Subset)),
    ("template", Mapping(MappingFlag::Template)),
    ("dynamic", Mapping(MappingFlag::Dynamic)),
    ("inherit", Mapping(MappingFlag::Inherit)),
    ("dimension", Dimension),
    ("distribute", Distribute),
    ("onto", Onto),
    ("align", Align),
    ("shadow", Shadow),
    ("range", Range),
];

pub const REMAPPINGS: Table = &[("redistribute", Distribute), ("realign", Align)];

pub const DIRECTIVES: Table = &[
    ("sequence", StorageSequence(true)),
    ("no sequence", StorageSequence(false)),
    ("independent", Independent),
    ("task_region", TaskRegion(false)),
    ("independent task_region", TaskRegion(true)),
    ("independent , task_region", TaskRegion(true)),
    ("on", On),
    ("resident", Resident),
    ("end on", End(Some(Construct::On))),
    ("end resident", End(Some(Construct::Resident))),
    ("end task_region", End(Some(Construct::TaskRegion))),
];

pub const CLAUSES: Table = &[
    ("new", New),
    ("reduction", Reduction),
    ("schedule", Schedule),
    ("on", On),
    ("resident", Resident),
    ("begin", Begin),
];

/// Statements of later Fortran and of vendors, with the feature that each belongs to.
pub const UNSUPPORTED: &[(&str, &str)] = &[
    ("class", "polymorphism (CLASS)"),
    ("select type", "polymorphism (SELECT TYPE)"),
    ("select rank", "SELECT RANK"),
    ("submodule", "SUBMODULE"),
    ("codimension", "a coarray"),
    ("sync all", "a coarray statement"),
    ("sync images", "a coarray statement"),
    ("sync memory", "a coarray statement"),
    ("critical", "a coarray statement"),
    ("lock", "a coarray statement"),
    ("unlock", "a coarray statement"),
    ("event post", "a coarray statement"),
    ("event wait", "a coarray statement"),
    ("form team", "a coarray statement"),
    ("change team", "a coarray statement"),
    ("wait", "asynchronous I/O"),
    ("generic", "a type-bound procedure"),
    ("final", "a type-bound procedure"),
    ("structure", "STRUCTURE"),
    ("record", "RECORD"),
    ("encode", "ENCODE"),
    ("decode", "DECODE"),
    ("pointer (", "a Cray pointer"),
];

/// Statements that only occur within an unsupported construct.
pub const WITHIN_UNSUPPORTED: &[&str] = &[
    "type is (",
    "class is (",
    "class default",
    "rank (",
    "rank default",
    "end critical",
    "end team",
    "end submodule",
    "end structure",
];

pub const UNSUPPORTED_ATTRIBUTES: &[(&str, &str)] = &[
    ("extends", "type extension"),
    ("abstract", "an abstract type"),
    ("codimension", "a coarray"),
    ("kind", "a parameterized derived type"),
    ("len", "a parameterized derived type"),
    ("pass", "a procedure component"),
    ("nopass", "a procedure component"),
];
