//! The specification part.

use super::{BinaryOp, Bind, Expr, Label, MappingDecl, Name, ProgramUnit};
use crate::span::Span;

#[derive(Clone, Debug, PartialEq)]
pub struct Decl {
    pub kind: DeclKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum DeclKind {
    /// `INCLUDE 'mpif.h'` arrives as `USE mpi`, wherever it stood among the declarations.
    Use(Use),
    /// An empty list imports everything.
    Import(Vec<Name>),
    ImplicitNone,
    Implicit(Vec<ImplicitRule>),
    /// A type declaration, or (without a type) an attribute statement such as `SAVE a` or `POINTER :: p(:)`.
    /// `DIMENSION a(n)` has no attribute, only entities with shapes. `PARAMETER (n=1)` has the attribute and
    /// initializers. `PROCEDURE(iface) :: p` has the attribute [`AttributeKind::Procedure`].
    Entities {
        type_spec: Option<TypeSpec>,
        attributes: Vec<Attribute>,
        entities: Vec<Entity>,
    },
    /// SAVE with no list. Naming a COMMON block in SAVE or BIND has no effect and is dropped.
    SaveAll,
    /// PUBLIC or PRIVATE as a statement; an empty list sets the default.
    Access {
        public: bool,
        items: Vec<GenericName>,
    },
    Common(Vec<CommonGroup>),
    Equivalence(Vec<Vec<Expr>>),
    Namelist(Vec<(Name, Vec<Name>)>),
    Data(Vec<DataSet>),
    /// `text` runs from the opening to the closing parenthesis. Hollerith text has become a quoted string.
    Format {
        label: Label,
        text: Vec<u8>,
    },
    DerivedType(DerivedType),
    Interface(Interface),
    /// The enumerators of an `ENUM, BIND(C)`.
    Enum(Vec<Entity>),
    /// `name(dummies) = value`, where no array `name` is declared in this unit. Whether USE or the host supplies
    /// one is not known here: if so, this is an assignment and belongs at the start of the body.
    StatementFunction {
        label: Option<Label>,
        name: Name,
        dummies: Vec<Name>,
        value: Expr,
    },
    Mapping(MappingDecl),
    /// `!HPF$ [NO] SEQUENCE`; with both lists empty it covers the whole scope.
    Sequence {
        sequential: bool,
        names: Vec<Name>,
        commons: Vec<Option<Name>>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Use {
    pub module: Name,
    /// `Some(true)` for `USE, INTRINSIC`, `Some(false)` for `NON_INTRINSIC`.
    pub intrinsic: Option<bool>,
    pub only: bool,
    pub items: Vec<UseItem>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct UseItem {
    /// The name before `=>`.
    pub local: Option<GenericName>,
    pub remote: GenericName,
}

#[derive(Clone, Debug, PartialEq)]
pub enum GenericName {
    Name(Name),
    /// A unary `+`, `-` or defined operator has the name of the binary one.
    Operator(BinaryOp, Span),
    Not(Span),
    Assignment(Span),
}

#[derive(Clone, Debug, PartialEq)]
pub struct ImplicitRule {
    pub type_spec: TypeSpec,
    /// Inclusive ranges of lower-case letters.
    pub letters: Vec<(char, char)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TypeSpec {
    pub base: BaseType,
    /// `REAL*8` has the kind 8, `COMPLEX*16` the kind 8 and `BYTE` is `INTEGER(1)`.
    pub kind: Option<Expr>,
    pub length: Option<Length>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum BaseType {
    Integer,
    Real,
    DoublePrecision,
    Complex,
    DoubleComplex,
    Logical,
    Character,
    Derived(Name),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Length {
    Expr(Expr),
    Assumed,
    Deferred,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Attribute {
    pub kind: AttributeKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum AttributeKind {
    Allocatable,
    Asynchronous,
    Bind(Bind),
    Contiguous,
    Dimension(Vec<Dimension>),
    External,
    Intent(Intent),
    Intrinsic,
    Optional,
    Parameter,
    Pointer,
    Private,
    /// With the name of the interface; `PROCEDURE(REAL)` has none, and a type instead.
    Procedure(Option<Name>),
    Protected,
    Public,
    Save,
    Target,
    Value,
    Volatile,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    In,
    Out,
    InOut,
}

/// `name [(shape)] [*length] [initializer]`
#[derive(Clone, Debug, PartialEq)]
pub struct Entity {
    pub name: Name,
    pub shape: Option<Vec<Dimension>>,
    /// On a type other than CHARACTER, the size in bytes: `REAL x*8`.
    pub length: Option<Length>,
    pub initializer: Option<Initializer>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Initializer {
    Value(Expr),
    /// `=> NULL()`
    Pointer(Expr),
    /// `INTEGER i /1/`, which means the same as a DATA statement.
    Data(Vec<DataValue>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Dimension {
    pub lower: Option<Expr>,
    pub upper: UpperBound,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum UpperBound {
    Expr(Expr),
    /// `*`
    AssumedSize,
    /// Nothing after the colon: assumed or deferred shape.
    Open,
}

#[derive(Clone, Debug, PartialEq)]
pub struct CommonGroup {
    /// Absent for blank COMMON.
    pub name: Option<Name>,
    pub entities: Vec<Entity>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct DataSet {
    pub objects: Vec<Expr>,
    pub values: Vec<DataValue>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct DataValue {
    pub repeat: Option<Expr>,
    pub value: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct DerivedType {
    pub name: Name,
    /// PUBLIC, PRIVATE and BIND.
    pub attributes: Vec<Attribute>,
    pub sequence: bool,
    pub private_components: bool,
    /// Only `Entities`, `Mapping` and `Sequence`.
    pub components: Vec<Decl>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Interface {
    pub name: Option<GenericName>,
    pub is_abstract: bool,
    pub bodies: Vec<ProgramUnit>,
    /// Named by `[MODULE] PROCEDURE`.
    pub procedures: Vec<Name>,
}
