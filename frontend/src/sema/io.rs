//! Input and output statements.

use super::build::*;
use super::jump::ConstructKind;
use super::scope::{Symbol, closest};
use super::{Checked, Checker};
use crate::ast::{self, ArgValue, IoKind};
use crate::span::Span;
use crate::typed::*;

/// The type of some specifiers, whether the statement sets them, and their names.
type Specifiers = (Category, bool, &'static str);

#[derive(Clone, Copy)]
enum Category {
    Integer,
    Character,
    Logical,
}

fn specifiers(verb: IoVerb) -> &'static [Specifiers] {
    use Category::*;
    match verb {
        IoVerb::Read => &[
            (Integer, false, "rec pos"),
            (Character, false, "advance blank decimal pad round asynchronous"),
            (Integer, true, "size"),
        ],
        IoVerb::Write => {
            &[(Integer, false, "rec pos"), (Character, false, "advance decimal delim round sign asynchronous")]
        }
        IoVerb::Open => &[
            (Integer, false, "recl"),
            (Character, false, "file status access form blank position action delim pad"),
            (Character, false, "decimal encoding round sign convert asynchronous"),
            (Integer, true, "newunit"),
        ],
        IoVerb::Close => &[(Character, false, "status")],
        IoVerb::Inquire => &[
            (Character, false, "file"),
            (Logical, true, "exist opened named pending"),
            (Integer, true, "number recl nextrec pos size iolength"),
            (Character, true, "name access sequential direct stream form formatted unformatted blank position action"),
            (Character, true, "read write readwrite delim pad decimal encoding round sign convert asynchronous"),
        ],
        IoVerb::Rewind | IoVerb::Backspace | IoVerb::Endfile | IoVerb::Flush => &[],
    }
}

/// A statement with no specifiers.
pub(super) fn plain(verb: IoVerb) -> Io {
    let (options, results, items) = Default::default();
    Io {
        verb,
        unit: None,
        format: Format::Unformatted,
        options,
        results,
        status: None,
        handles: Handled::default(),
        items,
    }
}

/// A statement being put together.
struct Draft {
    io: Io,
    /// The labels for an error, the end of the file and the end of the record.
    jumps: [Option<ast::Label>; 3],
    /// The variable that holds the label of the format.
    assigned_format: Option<(String, Expr)>,
}

fn as_label(syntax: &ast::Expr) -> Option<ast::Label> {
    let ast::ExprKind::Integer { value, kind: None } = syntax.kind else { return None };
    Some(ast::Label { value: u32::try_from(value).unwrap_or(u32::MAX), span: syntax.span })
}

impl Checker<'_> {
    pub(super) fn io_statement(&mut self, syntax: &ast::Io, span: Span, out: &mut Block) -> Checked<()> {
        let verb = match syntax.kind {
            IoKind::Read => IoVerb::Read,
            IoKind::Write => IoVerb::Write,
            IoKind::Open => IoVerb::Open,
            IoKind::Close => IoVerb::Close,
            IoKind::Inquire => IoVerb::Inquire,
            IoKind::Rewind => IoVerb::Rewind,
            IoKind::Backspace => IoVerb::Backspace,
            IoKind::Endfile => IoVerb::Endfile,
            IoKind::Flush => IoVerb::Flush,
        };
        let mut draft = Draft { io: plain(verb), jumps: [None; 3], assigned_format: None };
        let specified = self.each(&syntax.specifiers, |this, arg| this.specifier(arg, &mut draft));
        draft.io.items = self.io_items(&syntax.items, verb)?;
        specified?;
        let Draft { mut io, jumps, assigned_format } = draft;
        self.check_io(&io, assigned_format.is_some(), span)?;
        let [error, end_of_file, end_of_record] = jumps.map(|it| it.is_some() || io.status.is_some());
        io.handles = Handled { error, end_of_file, end_of_record };
        if io.status.is_none() && jumps.iter().any(Option::is_some) {
            let status = self.temporary("status", span, Type::INTEGER);
            io.status = Some(self.whole(status, span));
        }
        let tests = [(BinaryOp::Greater, 0), (BinaryOp::Equal, -1), (BinaryOp::Equal, -2)];
        let taken = tests
            .into_iter()
            .zip(jumps)
            .filter_map(|((op, value), label)| Some((compare(op, io.status.clone()?, value), label?)));
        let branches = self.each(taken, |this, (test, label)| Ok((test, vec![this.goto(label)?])))?;
        out.push(match assigned_format {
            Some((name, variable)) => self.with_assigned_format(io, &name, &variable, span)?,
            None => action(Action::Io(Box::new(io)), span),
        });
        if !branches.is_empty() {
            out.push(statement(StmtKind::If { branches, otherwise: Vec::new() }, span));
        }
        Ok(())
    }

    fn specifier(&mut self, arg: &ast::Arg, draft: &mut Draft) -> Checked<()> {
        let (keyword, verb) = (arg.keyword.as_ref().map_or("", |it| &it.text), draft.io.verb);
        let transfers = matches!(verb, IoVerb::Read | IoVerb::Write);
        let syntax = match (&arg.value, keyword) {
            (ArgValue::Expr(syntax), _) => syntax,
            (ArgValue::Star, "unit") if transfers => {
                draft.io.unit = Some(integer(if verb == IoVerb::Read { 5 } else { 6 }, arg.span));
                return Ok(());
            }
            (ArgValue::Star, "fmt") if transfers => {
                draft.io.format = Format::ListDirected;
                return Ok(());
            }
            _ => return self.fail(arg.span, format!("`{keyword}` needs a value")),
        };
        match keyword {
            "unit" => draft.io.unit = Some(self.io_unit(syntax, verb)?),
            "fmt" | "nml" if transfers => self.io_format(syntax, keyword, draft)?,
            "iostat" => draft.io.status = Some(self.changeable_scalar(syntax, is_integer, "an integer scalar")?),
            "iomsg" => {
                draft.io.results.push(("iomsg", self.changeable_scalar(syntax, is_character, "a character scalar")?))
            }
            "err" | "end" | "eor" if keyword == "err" || verb == IoVerb::Read => {
                let label = as_label(syntax).ok_or_else(|| self.error(syntax.span, "expected a label"))?;
                draft.jumps[["err", "end"].iter().position(|it| *it == keyword).unwrap_or(2)] = Some(label);
            }
            _ => {
                let known = || specifiers(verb).iter().flat_map(|it| it.2.split(' ').map(|name| (it.0, it.1, name)));
                let Some((category, is_set, name)) = known().find(|it| it.2 == keyword) else {
                    let likely =
                        closest(keyword, known().map(|it| it.2).chain(["unit", "iostat", "iomsg"])).map(str::to_string);
                    return Err(self.misspelt(
                        arg.span,
                        format!("this statement has no specifier `{keyword}`"),
                        likely,
                    ));
                };
                let (accepts, expected): (fn(Type) -> bool, _) = match category {
                    Category::Integer => (is_integer, "an integer scalar"),
                    Category::Character => (is_character, "a character scalar"),
                    Category::Logical => (is_logical, "a logical scalar"),
                };
                if is_set {
                    draft.io.results.push((name, self.changeable_scalar(syntax, accepts, expected)?));
                } else {
                    draft.io.options.push((name, self.scalar(syntax, accepts, expected)?));
                }
            }
        }
        Ok(())
    }

    fn io_unit(&mut self, syntax: &ast::Expr, verb: IoVerb) -> Checked<Expr> {
        let unit = self.expr(syntax)?;
        match (unit.ty, verb) {
            (Type::Integer(_), _) if unit.rank == 0 => {}
            (Type::Character(_), IoVerb::Read) => {}
            (Type::Character(_), IoVerb::Write) => self.require_changeable(&unit, false, "write to this")?,
            _ => return self.mismatch(&unit, "the number of a unit"),
        }
        Ok(unit)
    }

    fn io_format(&mut self, syntax: &ast::Expr, keyword: &str, draft: &mut Draft) -> Checked<()> {
        if !matches!(draft.io.format, Format::Unformatted) {
            return self.fail(syntax.span, "a statement cannot have both a format and a namelist");
        }
        let name = if let ast::ExprKind::Name(name) = &syntax.kind { Some(name) } else { None };
        if let Some(name) = name
            && let Some(Symbol::Namelist(scope, members)) = self.lookup(name, syntax.span)?
        {
            let members = self.each(members.iter(), |this, member| {
                let id = this.within(scope, |this| this.data_variable(member))?;
                let variable = this.whole(id, syntax.span);
                this.require_value(&variable)?;
                this.check_io_item(&variable, draft.io.verb)?;
                Ok((member.text.clone(), variable))
            })?;
            draft.io.format = Format::Namelist(name.clone(), members);
            return Ok(());
        }
        if keyword == "nml" {
            return self.fail(syntax.span, "this is not a namelist group");
        }
        if let Some(label) = as_label(syntax) {
            let Some(written) = self.body.formats.get(&label.value) else {
                return self.fail(label.span, format!("no FORMAT statement has the label {}", label.value));
            };
            draft.io.format = Format::Explicit(text(written.to_vec(), label.span));
            return Ok(());
        }
        let format = self.expr(syntax)?;
        if let ExprKind::Constant(Constant::Character(text)) = &format.kind
            && let Some(fault) = super::format::fault(text)
        {
            return self.fail(format.span, fault);
        }
        match name {
            Some(name) if is_integer(format.ty) && format.rank == 0 => {
                draft.assigned_format = Some((name.clone(), format))
            }
            _ if is_character(format.ty) || is_numeric(format.ty) && format.rank > 0 => {
                draft.io.format = Format::Explicit(format)
            }
            _ => return self.mismatch(&format, "a format"),
        }
        Ok(())
    }

    /// One copy of the statement for each format that ASSIGN may have chosen.
    fn with_assigned_format(&mut self, io: Io, name: &str, variable: &Expr, span: Span) -> Checked<Stmt> {
        let branch = |label: ast::Label| {
            let format = Format::Explicit(text(self.body.formats.get(&label.value)?.to_vec(), label.span));
            let transfer = action(Action::Io(Box::new(Io { format, ..io.clone() })), span);
            Some((compare(BinaryOp::Equal, variable.clone(), label.value.into()), vec![transfer]))
        };
        let branches: Vec<_> = self.assigned_labels(name).into_iter().filter_map(branch).collect();
        if branches.is_empty() {
            return self
                .fail(variable.span, format!("`{name}` is an integer, and no ASSIGN gives it the label of a FORMAT"));
        }
        Ok(statement(
            StmtKind::If { branches, otherwise: vec![error_stop("the variable holds no label of a FORMAT", span)] },
            span,
        ))
    }

    fn check_io(&mut self, io: &Io, has_assigned_format: bool, span: Span) -> Checked<()> {
        let has = |name: &str| io.options.iter().chain(&io.results).any(|it| it.0 == name);
        let is_internal = io.unit.as_ref().is_some_and(|it| is_character(it.ty));
        let is_explicit = matches!(io.format, Format::Explicit(_)) || has_assigned_format;
        let is_unformatted = matches!(io.format, Format::Unformatted) && !has_assigned_format;
        let transfers = matches!(io.verb, IoVerb::Read | IoVerb::Write);
        let subjects = [io.unit.is_some(), has("newunit"), has("iolength"), io.verb == IoVerb::Inquire && has("file")];
        let fault = match subjects.iter().filter(|it| **it).count() {
            0 if io.verb == IoVerb::Inquire => "INQUIRE needs `unit`, `file` or `iolength`",
            0 => "this statement needs a unit",
            2.. => "this statement names its file in more than one way",
            _ if !io.items.is_empty() && matches!(io.format, Format::Namelist(..)) => {
                "a namelist statement has no list of items"
            }
            _ if !io.items.is_empty() && !transfers && !has("iolength") => "this statement has no list of items",
            _ if is_internal && is_unformatted => "an internal file needs a format",
            _ if is_internal && (has("rec") || has("pos")) => "an internal file has no `rec` or `pos`",
            _ if has("advance") && !is_explicit => "`advance` needs an explicit format",
            _ if has("rec") && !is_explicit && !is_unformatted => {
                "`rec` cannot be used with list-directed or namelist transfer"
            }
            _ if is_internal || has("iolength") => return Ok(()),
            _ => return self.forbid_in_pure(span, || "use external files".to_string()),
        };
        self.fail(span, fault)
    }

    fn check_io_item(&mut self, item: &Expr, verb: IoVerb) -> Checked<()> {
        if self.has_references(item.ty) {
            return self.fail(item.span, "a value with pointer or allocatable components cannot be transferred whole");
        }
        if verb == IoVerb::Read { self.require_changeable(item, false, "read into this") } else { Ok(()) }
    }

    fn io_items(&mut self, items: &[ast::Expr], verb: IoVerb) -> Checked<Vec<ListItem>> {
        self.each(items, |this, item| {
            let ast::ExprKind::ImpliedDo(inner, range) = &item.kind else {
                let value = this.expr(item)?;
                this.check_io_item(&value, verb)?;
                return Ok(ListItem::Value(value));
            };
            let index = this.loop_index(&range.variable)?;
            let control = this.loop_control(index, range)?;
            let (inner, _) =
                this.in_construct(None, ConstructKind::Plain, vec![index], |this| this.io_items(inner, verb));
            Ok(ListItem::ImpliedDo(Box::new(control), inner?))
        })
    }
}
