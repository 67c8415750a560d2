//! Tokens. The lexer knows no keywords: the classifier supplies them.

use logos::{Lexer, Logos};

use super::parsed::Construct;
use crate::ast::IoKind;

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip " ")]
pub enum Token<'a> {
    #[regex("[a-z][a-z0-9_$]*")]
    // As the type in an array constructor, where no keyword is looked for.
    #[token("double precision")]
    Name(&'a str),
    #[regex("[0-9]+", number)]
    #[regex(r"\.[0-9]+", number)]
    Number(&'a str),
    /// A number with neither a point, an exponent nor a kind, which can be a label.
    Digits(&'a str),
    #[regex(r"\.(true|false)\.(_[a-z0-9_]+)?")]
    Logical(&'a str),
    /// The placeholder of a constant, with the kind or BOZ letter beside it. It becomes `Quoted`.
    #[regex("([bozxh]|[a-z0-9][a-z0-9_]*_)?'")]
    #[regex("'[bozx]")]
    Quote(&'a str),
    Quoted(Quoted<'a>),
    /// With its dots.
    #[regex(r"\.[a-z]+\.")]
    DefinedOperator(&'a str),

    #[token("(")]
    Open,
    #[token(")")]
    Close,
    #[token("(/")]
    OpenConstructor,
    #[token("/)")]
    CloseConstructor,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token(",")]
    Comma,
    #[token(":")]
    Colon,
    #[token("::")]
    DoubleColon,
    #[token("=")]
    Equals,
    #[token("=>")]
    Arrow,
    #[token("%")]
    Percent,
    #[token("+")]
    Plus,
    #[token("-")]
    Minus,
    #[token("*")]
    Star,
    #[token("/")]
    Slash,
    #[token("**")]
    Power,
    #[token("//")]
    Concat,
    #[token("==")]
    #[token(".eq.")]
    Eq,
    #[token("/=")]
    #[token(".ne.")]
    Ne,
    #[token("<")]
    #[token(".lt.")]
    Lt,
    #[token("<=")]
    #[token(".le.")]
    Le,
    #[token(">")]
    #[token(".gt.")]
    Gt,
    #[token(">=")]
    #[token(".ge.")]
    Ge,
    #[token(".not.")]
    Not,
    #[token(".and.")]
    And,
    #[token(".or.")]
    Or,
    #[token(".eqv.")]
    Eqv,
    #[token(".neqv.")]
    #[token(".xor.")]
    Neqv,

    Keyword(Keyword),
    /// The parenthesis before the letters of an IMPLICIT rule.
    OpenLetters,
    /// A character that starts no token.
    Stray,
    EndOfStatement,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quoted<'a> {
    /// A kind with its underscore, a BOZ letter, `h` for a Hollerith constant, or nothing.
    pub marker: &'a str,
    pub bytes: &'a [u8],
}

/// Extends leading digits to a whole numeric constant. In `1.eq.2` the first dot belongs to the operator.
fn number<'a>(lexer: &mut Lexer<'a, Token<'a>>) -> &'a str {
    let rest = lexer.remainder().as_bytes();
    let skip = |at: usize, class: fn(&u8) -> bool| at + rest[at..].iter().take_while(|byte| class(byte)).count();
    let mut end = 0;
    if !lexer.slice().starts_with('.') && rest.first() == Some(&b'.') {
        let letters = skip(1, u8::is_ascii_lowercase);
        if letters == 1 || rest.get(letters) != Some(&b'.') {
            end = skip(1, u8::is_ascii_digit);
        }
    }
    match rest[end..] {
        [b'e' | b'd', b'+' | b'-', b'0'..=b'9', ..] => end = skip(end + 2, u8::is_ascii_digit),
        [b'e' | b'd', b'0'..=b'9', ..] => end = skip(end + 1, u8::is_ascii_digit),
        _ => {}
    }
    if let [b'_', b'a'..=b'z' | b'0'..=b'9', ..] = rest[end..] {
        end = skip(end, |&byte| byte.is_ascii_alphanumeric() || byte == b'_');
    }
    lexer.bump(end);
    lexer.slice()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Keyword {
    Program,
    Module,
    BlockData,
    Subroutine,
    Function,
    Entry,
    Contains,
    Result,
    Extrinsic,
    Prefix(Prefix),
    End(Option<Construct>),

    Use,
    Only,
    Import,
    Implicit,
    ImplicitNone,
    Operator,
    Assignment,
    Type(TypeKeyword),
    Attribute(PlainAttribute),
    Access(bool),
    Dimension,
    Intent,
    Bind,
    Parameter,
    Procedure,
    ModuleProcedure,
    Common,
    Equivalence,
    Namelist,
    Data,
    Format,
    Include,
    TypeDefinition,
    Sequence,
    /// Whether it is abstract.
    Interface(bool),
    Enum,
    Enumerator,

    If,
    Then,
    ElseIf,
    Else,
    SelectCase,
    Case,
    CaseDefault,
    Do,
    While,
    Concurrent,
    Where,
    ElseWhere,
    Forall,
    Block,
    Associate,
    Call,
    Continue,
    Exit,
    Cycle,
    Goto,
    Assign,
    To,
    Return,
    /// Whether it is ERROR STOP.
    Stop(bool),
    Pause,
    Allocate,
    Deallocate,
    Nullify,
    /// Followed by specifiers in parentheses.
    Io(IoKind),
    /// Followed by a bare format or unit.
    ShortIo(IoKind),

    Mapping(MappingFlag),
    Distribute,
    Onto,
    Align,
    With,
    Shadow,
    Range,
    /// Before the DISTRIBUTE or ALIGN that stands for REDISTRIBUTE or REALIGN.
    Remap,
    /// False for NO SEQUENCE.
    StorageSequence(bool),
    Independent,
    New,
    Reduction,
    Schedule,
    On,
    Home,
    Resident,
    Begin,
    /// Whether it is independent.
    TaskRegion(bool),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prefix {
    Recursive,
    Pure,
    Impure,
    Elemental,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TypeKeyword {
    Integer,
    Real,
    DoublePrecision,
    Complex,
    DoubleComplex,
    Logical,
    Character,
    Byte,
    Derived,
}

/// An attribute that is a single word.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PlainAttribute {
    Allocatable,
    Asynchronous,
    Contiguous,
    External,
    Intrinsic,
    Optional,
    Pointer,
    Protected,
    Save,
    Target,
    Value,
    Volatile,
}

/// A mapping attribute that is a single word.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MappingFlag {
    Processors,
    Subset,
    Template,
    Dynamic,
    Inherit,
}
