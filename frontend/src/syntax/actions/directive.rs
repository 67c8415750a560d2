//! HPF directives.

use super::declaration::{Listed, entity};
use super::expression::{self, bare_name, positional};
use crate::ast::*;
use crate::span::{Diagnostic, Span};
use crate::syntax::parsed::{IndependentDirective, Opening, Parsed};
use crate::syntax::token::MappingFlag;
use crate::syntax::{Fallible, errors, fail};

pub enum MappingAttribute {
    Flag(MappingFlag),
    Dimension(Vec<Dimension>),
    Distribute(Formats, Option<Box<Onto>>),
    Align(Option<Vec<Arg>>, Box<Align>),
    Shadow(Vec<Arg>),
    Range(Vec<Vec<Arg>>),
}

pub struct Alignee {
    pub name: Name,
    pub sources: Option<Vec<Arg>>,
    pub with: Option<Box<Align>>,
}

pub enum Clause {
    New(Vec<Name>),
    Reduction(Vec<Expr>),
    Schedule(Vec<Arg>),
    On(Box<Home>),
    Resident(Vec<Expr>),
    Begin,
}

pub struct WrittenClause {
    pub clause: Clause,
    pub after_comma: bool,
    pub span: Span,
}

const EXPECTED_SOURCE: &str = "expected a name, `:` or `*`; offsets and strides go after WITH";

fn not_standard(span: Span, what: &str, standard: &str) -> Diagnostic {
    span.warning(format!("{what} is not standard HPF")).with_note(standard)
}

/// `attributes :: entities`
pub fn combined(attributes: Vec<(MappingAttribute, Span)>, entities: Vec<Entity>) -> Fallible<Vec<MappingDecl>> {
    let mut decl = MappingDecl { entities, ..MappingDecl::default() };
    for (attribute, span) in attributes {
        let repeated = match attribute {
            MappingAttribute::Flag(flag) => {
                let field = match flag {
                    MappingFlag::Processors => &mut decl.processors,
                    MappingFlag::Subset => &mut decl.subset,
                    MappingFlag::Template => &mut decl.template,
                    MappingFlag::Dynamic => &mut decl.dynamic,
                    MappingFlag::Inherit => &mut decl.inherit,
                };
                std::mem::replace(field, true)
            }
            MappingAttribute::Dimension(shape) => decl.dimension.replace(shape).is_some(),
            MappingAttribute::Distribute(formats, onto) => {
                decl.distribute.replace(Distribute { formats, onto: onto.map(|onto| *onto), span }).is_some()
            }
            MappingAttribute::Align(sources, with) => decl.align.replace(align(sources, *with, span)?).is_some(),
            MappingAttribute::Shadow(widths) => decl.shadow.replace(shadow_widths(widths)?).is_some(),
            MappingAttribute::Range(lists) => {
                let formats = |list: Vec<Arg>| list.into_iter().map(|arg| format(arg, true)).collect();
                decl.range.replace(lists.into_iter().map(formats).collect::<Fallible<_>>()?).is_some()
            }
        };
        if repeated {
            return fail(span, "this attribute is given twice");
        }
    }
    Ok(vec![decl])
}

fn naming(name: Name) -> MappingDecl {
    MappingDecl { entities: vec![entity(name, None)], ..MappingDecl::default() }
}

pub fn component_name(mut base: Name, component: Name) -> Name {
    base.text.extend(["%", &component.text]);
    Name { text: base.text, span: base.span.to(component.span) }
}

/// In `ALIGN WITH t(i, j) :: a(i, j), v(j)`, each name is followed by its own subscripts.
pub fn with_own_sources(decls: Vec<MappingDecl>, warnings: &mut Vec<Diagnostic>) -> Fallible<Vec<MappingDecl>> {
    let [decl @ MappingDecl { align: Some(with @ Align { sources: None, .. }), template: false, .. }] = &decls[..]
    else {
        return Ok(decls);
    };
    let Some(first) = decl.entities.iter().find(|it| it.shape.is_some()) else { return Ok(decls) };
    let standard = "the standard form is `ALIGN (sources) WITH target :: a, b`";
    warnings.push(not_standard(first.name.span, "an array with subscripts after `::`", standard));
    let source = |Dimension { lower, upper, span }: Dimension| match (lower, upper) {
        (None, UpperBound::Expr(Expr { kind: ExprKind::Name(text), span })) => {
            Ok(AlignSource::Dummy(Name { text, span }))
        }
        (None, UpperBound::AssumedSize) => Ok(AlignSource::Star(span)),
        (None, UpperBound::Open) => Ok(AlignSource::Colon(span)),
        _ => fail(span, EXPECTED_SOURCE),
    };
    let attributes = MappingDecl { entities: Vec::new(), ..decl.clone() };
    let own = |mut entity: Entity| {
        let sources = entity.shape.take().map(|shape| shape.into_iter().map(source).collect()).transpose()?;
        Ok(MappingDecl { align: Some(Align { sources, ..with.clone() }), entities: vec![entity], ..attributes.clone() })
    };
    decl.entities.iter().cloned().map(own).collect()
}

pub fn remaps(mappings: Vec<MappingDecl>, span: Span) -> Fallible<Box<Parsed>> {
    for MappingDecl {
        processors,
        subset,
        template,
        dynamic,
        inherit,
        dimension,
        distribute,
        align,
        shadow,
        range,
        ..
    } in &mappings
    {
        let declares = *processors || *subset || *template || *dynamic || *inherit;
        if declares
            || dimension.is_some()
            || shadow.is_some()
            || range.is_some()
            || (distribute.is_some() && align.is_some())
        {
            return fail(span, "REDISTRIBUTE and REALIGN cannot be combined with other attributes");
        }
    }
    Ok(Box::new(Parsed::Remaps(mappings)))
}

pub fn formats(descriptive: bool, args: Vec<Arg>, span: Span) -> Fallible<Formats> {
    if args.is_empty() {
        return fail(span, "expected a distribution format for each dimension");
    }
    Ok(Formats::List { descriptive, formats: args.into_iter().map(|arg| format(arg, false)).collect::<Fallible<_>>()? })
}

fn format(arg: Arg, in_range: bool) -> Fallible<Format> {
    const EXPECTED: &str = "expected BLOCK, CYCLIC, GEN_BLOCK, INDIRECT or `*`";
    let span = arg.span;
    let call = match positional(arg)?.value {
        ArgValue::Star => return Ok(Format { kind: FormatKind::Collapsed, span }),
        ArgValue::Expr(written) => expression::split_call(written),
        ArgValue::Triplet(_) | ArgValue::AlternateReturn(_) => None,
    };
    let Some((name, args)) = call else { return fail(span, EXPECTED) };
    let empty_parentheses = args.as_ref().is_some_and(Vec::is_empty);
    let mut args = args.into_iter().flatten();
    let size = args.next().map(|arg| positional(arg).and_then(expression::value)).transpose()?;
    if let Some(extra) = args.next() {
        return fail(extra.span, "a distribution format takes only one argument");
    }
    let kind = match (name.as_str(), size) {
        ("all", None) if in_range => FormatKind::Any(FormatFamily::All),
        ("block", None) if in_range && empty_parentheses => FormatKind::Any(FormatFamily::Block),
        ("cyclic", None) if in_range && empty_parentheses => FormatKind::Any(FormatFamily::Cyclic),
        ("gen_block", None) if in_range => FormatKind::Any(FormatFamily::GenBlock),
        ("indirect", None) if in_range => FormatKind::Any(FormatFamily::Indirect),
        ("block" | "cyclic", None) if empty_parentheses => {
            return fail(span, "expected a size between the parentheses");
        }
        ("block", size) => FormatKind::Block(size),
        ("cyclic", size) => FormatKind::Cyclic(size),
        ("gen_block", Some(sizes)) => FormatKind::GenBlock(sizes),
        ("indirect", Some(owners)) => FormatKind::Indirect(owners),
        ("gen_block" | "indirect", None) => return fail(span, "this format needs an integer array in parentheses"),
        _ => {
            let hint = errors::closest(&name, ["block", "cyclic", "gen_block", "indirect"])
                .map_or(EXPECTED.to_owned(), |format| format!("did you mean `{format}`?"));
            return fail(span, format!("unknown distribution format `{name}`; {hint}"));
        }
    };
    Ok(Format { kind, span })
}

pub fn onto(descriptive: bool, name: Name, section: Option<Vec<Arg>>, end: Span) -> Box<Onto> {
    let whole = expression::name(name);
    let target = match section {
        Some(args) => expression::apply(whole, args, end),
        None => whole,
    };
    Box::new(Onto::Processors { descriptive, target })
}

pub fn distributee(
    name: Name,
    formats: Option<Formats>,
    onto: Option<Box<Onto>>,
    end: Span,
) -> Box<(Name, Distribute)> {
    let (formats, onto) = (formats.unwrap_or(Formats::Unspecified), onto.map(|onto| *onto));
    let span = name.span.to(end);
    Box::new((name, Distribute { formats, onto, span }))
}

/// In `DISTRIBUTE a, b(BLOCK), c(CYCLIC) ONTO p`, a name takes what it lacks from the one after it.
pub fn distributees(list: Vec<(Name, Distribute)>, warnings: &mut Vec<Diagnostic>) -> Vec<MappingDecl> {
    match list.as_slice() {
        [(name, Distribute { formats: Formats::Unspecified, onto: None, .. })] => {
            warnings.push(not_standard(name.span, "DISTRIBUTE without a format", "the compiler chooses one"));
        }
        [_, (second, _), ..] => {
            let standard = "the standard form is `DISTRIBUTE (formats) :: a, b`";
            warnings.push(not_standard(second.span, "a second array in this form of DISTRIBUTE", standard));
        }
        _ => {}
    }
    let mut decls: Vec<MappingDecl> = Vec::new();
    for (name, mut distribute) in list.into_iter().rev() {
        if let Some(next) = decls.last().and_then(|decl| decl.distribute.as_ref()).filter(|_| distribute.onto.is_none())
        {
            distribute.onto = next.onto.clone();
            if distribute.formats == Formats::Unspecified {
                distribute.formats = next.formats.clone();
            }
        }
        decls.push(MappingDecl { distribute: Some(distribute), ..naming(name) });
    }
    decls.reverse();
    decls
}

pub fn distribute_without_colons(
    formats: Formats,
    entities: Vec<Entity>,
    span: Span,
    warnings: &mut Vec<Diagnostic>,
) -> Fallible<Vec<MappingDecl>> {
    let standard = "the standard form is `DISTRIBUTE (formats) :: names`";
    warnings.push(not_standard(span, "a list of names without `::`", standard));
    combined(vec![(MappingAttribute::Distribute(formats, None), span)], entities)
}

pub fn with(descriptive: bool, target: Expr, subscripts: Option<Vec<Arg>>, span: Span) -> Fallible<Box<Align>> {
    let subscript = |arg: Arg| match arg.value {
        ArgValue::AlternateReturn(_) => fail(arg.span, "expected an expression, a triplet or `*`"),
        _ => positional(arg),
    };
    let subscripts = subscripts.map(|args| args.into_iter().map(subscript).collect()).transpose()?;
    Ok(Box::new(Align { sources: None, descriptive, target, subscripts, span }))
}

fn align(sources: Option<Vec<Arg>>, with: Align, start: Span) -> Fallible<Align> {
    let source = |arg: Arg| match (bare_name(&arg), positional(arg)?) {
        (Some(name), _) => Ok(AlignSource::Dummy(name)),
        (None, arg) if arg.value == ArgValue::Star => Ok(AlignSource::Star(arg.span)),
        (None, arg) if expression::is_colon(&arg.value) => Ok(AlignSource::Colon(arg.span)),
        (None, arg) => fail(arg.span, EXPECTED_SOURCE),
    };
    let sources = sources.map(|args| args.into_iter().map(source).collect()).transpose()?;
    Ok(Align { sources, span: start.to(with.span), ..with })
}

/// In `ALIGN a(i), b(i) WITH t(i)`, a name without a WITH takes the next one.
pub fn alignees(list: Vec<Alignee>, warnings: &mut Vec<Diagnostic>) -> Fallible<Vec<MappingDecl>> {
    if let [_, second, ..] = list.as_slice() {
        let standard = "the standard form is `ALIGN (sources) WITH target :: a, b`";
        warnings.push(not_standard(second.name.span, "a second array in this form of ALIGN", standard));
    }
    let (mut decls, mut next_with, mut next_sources) = (Vec::new(), None, None);
    for Alignee { name, sources, with } in list.into_iter().rev() {
        next_sources = if with.is_some() { sources } else { sources.or(next_sources) };
        next_with = with.or(next_with);
        let Some(with) = next_with.clone() else { return fail(name.span, "expected WITH and a target for this array") };
        decls.push(MappingDecl { align: Some(align(next_sources.clone(), *with, name.span)?), ..naming(name) });
    }
    decls.reverse();
    Ok(decls)
}

pub fn shadowed(name: Name, widths: Vec<Arg>) -> Fallible<Box<MappingDecl>> {
    Ok(Box::new(MappingDecl { shadow: Some(shadow_widths(widths)?), ..naming(name) }))
}

fn shadow_widths(widths: Vec<Arg>) -> Fallible<Vec<ShadowWidth>> {
    let width = |arg: Arg| {
        let Arg { value, span, .. } = positional(arg)?;
        let triplet = match value {
            ArgValue::Expr(width) => return Ok(ShadowWidth { low: width.clone(), high: width }),
            ArgValue::Triplet(triplet) => *triplet,
            ArgValue::Star | ArgValue::AlternateReturn(_) => Triplet::default(),
        };
        match triplet {
            Triplet { lower: Some(low), upper: Some(high), stride: None } => Ok(ShadowWidth { low, high }),
            _ => fail(span, "expected a width, or `low:high`"),
        }
    };
    widths.into_iter().map(width).collect()
}

pub fn sequence(sequential: bool, list: Vec<Listed>) -> Fallible<Box<Parsed>> {
    let (mut names, mut commons) = (Vec::new(), Vec::new());
    for item in list {
        match item {
            Listed::Entity(entity) if entity.shape.is_some() => return fail(entity.name.span, "expected only a name"),
            Listed::Entity(entity) => names.push(entity.name),
            Listed::Common(name, _) => commons.push(name),
        }
    }
    Ok(Box::new(Parsed::Decl(DeclKind::Sequence { sequential, names, commons })))
}

fn check_comma(written: &WrittenClause, warnings: &mut Vec<Diagnostic>) {
    if !written.after_comma && !matches!(written.clause, Clause::Begin) {
        warnings.push(not_standard(written.span, "a clause without a comma before it", "add the comma"));
    }
}

pub fn independent(
    loops: Option<Vec<Name>>,
    clauses: Vec<WrittenClause>,
    span: Span,
    warnings: &mut Vec<Diagnostic>,
) -> Fallible<Box<Parsed>> {
    let loops = loops.unwrap_or_default();
    if let Some(first) = loops.first() {
        let standard = "in the standard form each loop has its own INDEPENDENT";
        warnings.push(not_standard(first.span, "a list of loop variables after INDEPENDENT", standard));
    }
    let mut independent = Independent { span, ..Independent::default() };
    let mut on: Option<(On, Span)> = None;
    for written in clauses {
        check_comma(&written, warnings);
        match (written.clause, &mut on) {
            (Clause::New(names), _) => independent.new.extend(names),
            (Clause::Reduction(variables), _) => independent.reductions.extend(variables),
            (Clause::Schedule(args), _) if independent.hybrid.is_none() => {
                independent.hybrid = Some(hybrid(args, written.span)?);
            }
            (Clause::On(home), None) => {
                let standard = "in the standard form ON is a directive of its own, inside the loop";
                warnings.push(not_standard(written.span, "ON as a clause of INDEPENDENT", standard));
                on = Some((On { home: *home, resident: None, new: Vec::new(), body: Vec::new() }, written.span));
            }
            (Clause::Resident(objects), Some((on, _))) => on.resident.get_or_insert_default().extend(objects),
            (Clause::Schedule(_) | Clause::On(_), _) => return fail(written.span, "this clause is given twice"),
            (Clause::Resident(_) | Clause::Begin, _) => {
                return fail(written.span, "INDEPENDENT takes the clauses NEW, REDUCTION and SCHEDULE");
            }
        }
    }
    Ok(Box::new(Parsed::Independent(Box::new(IndependentDirective { independent, loops, on }))))
}

fn hybrid(args: Vec<Arg>, span: Span) -> Fallible<Hybrid> {
    let mut args = args.into_iter();
    match (args.next().as_ref().and_then(bare_name), args.next(), args.next()) {
        (Some(kind), chunk, None) if kind.text == "hybrid" => {
            Ok(Hybrid { chunk: chunk.map(|arg| positional(arg).and_then(expression::value)).transpose()?, span })
        }
        _ => fail(span, "expected SCHEDULE(HYBRID) or SCHEDULE(HYBRID, iterations per chunk)"),
    }
}

pub fn on(home: Home, clauses: Vec<WrittenClause>, warnings: &mut Vec<Diagnostic>) -> Fallible<Box<Parsed>> {
    let mut on = Box::new(On { home, resident: None, new: Vec::new(), body: Vec::new() });
    let mut begin = false;
    for written in clauses {
        check_comma(&written, warnings);
        match written.clause {
            Clause::New(names) => on.new.extend(names),
            Clause::Resident(objects) => on.resident.get_or_insert_default().extend(objects),
            Clause::Begin => begin = true,
            Clause::Reduction(_) | Clause::Schedule(_) | Clause::On(_) => {
                return fail(written.span, "ON takes the clauses RESIDENT and NEW, and then BEGIN");
            }
        }
    }
    Ok(Box::new(Parsed::Open(None, Opening::On { on, begin })))
}
