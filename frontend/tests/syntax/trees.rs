//! The shape of the tree.

use std::fmt::Write;

use hpfc_frontend::ast::*;

use crate::support::{Outcome, PROGRAMS, read};

fn bracketed(expr: &Expr) -> String {
    match &expr.kind {
        ExprKind::Name(name) => name.clone(),
        ExprKind::Integer { value, .. } => value.to_string(),
        ExprKind::Real { digits, double, .. } => format!("{digits}{}", if *double { ":double" } else { ":real" }),
        ExprKind::Boz(value) => format!("{value}:boz"),
        ExprKind::Unary(operator, operand) => format!("({operator:?} {})", bracketed(operand)),
        ExprKind::Binary(operator, left, right) => format!("({} {operator:?} {})", bracketed(left), bracketed(right)),
        other => panic!("unexpected {other:?}"),
    }
}

#[test]
fn operators_bind_as_the_standard_says() {
    for (source, expected) in [
        ("a - b - c", "((a Subtract b) Subtract c)"),
        ("a ** b ** c", "(a Power (b Power c))"),
        ("-a ** 2", "(Minus (a Power 2))"),
        ("-a * b + c", "((Minus (a Multiply b)) Add c)"),
        ("a ** -b * c", "((a Power (Minus b)) Multiply c)"),
        ("a // b + c == d", "((a Concat (b Add c)) Eq d)"),
        (".not. a < b .and. c .or. d .xor. e", "((((Not (a Lt b)) And c) Or d) Neqv e)"),
        (".inv. a ** b .dot. c .eqv. d", r#"(((Defined("inv") a) Power b) Defined("dot") (c Eqv d))"#),
        ("1.eq.2.e0.or.3.d-1.lt..5", "((1 Eq 2.e0:real) Or (3.e-1:double Lt .5:real))"),
        ("b'101' + 'fF'x + o\"17\"", "((5:boz Add 255:boz) Add 15:boz)"),
    ] {
        let outcome = read("a.f90", format!("x = {source}\nend"));
        let StmtKind::Assign { value, .. } = &outcome.units[0].scope.body[0].kind else { panic!("{source}") };
        assert_eq!(bracketed(value), expected, "{source}");
    }
}

fn variant(value: &dyn std::fmt::Debug) -> String {
    format!("{value:?}").chars().take_while(char::is_ascii_alphabetic).collect()
}

/// One line for each unit, declaration and statement: what it was taken for, and its first line of source.
struct Outline<'a> {
    outcome: &'a Outcome,
    text: String,
}

impl Outline<'_> {
    fn line(&mut self, depth: usize, what: String, span: hpfc_frontend::span::Span) {
        let source = self.outcome.sources.snippet(span).lines().next().unwrap_or_default();
        writeln!(self.text, "{:34} {source}", format!("{}{what}", "  ".repeat(depth))).unwrap();
    }

    fn unit(&mut self, unit: &ProgramUnit, depth: usize) {
        self.line(depth, variant(&unit.kind), unit.span);
        for decl in &unit.scope.decls {
            self.line(depth + 1, variant(&decl.kind), decl.span);
        }
        self.body(&unit.scope.body, depth + 1);
        unit.contains.iter().for_each(|inner| self.unit(inner, depth + 1));
    }

    fn body(&mut self, body: &[Stmt], depth: usize) {
        for statement in body {
            let (bodies, independent): (Vec<&[Stmt]>, _) = match &statement.kind {
                StmtKind::If(it) | StmtKind::Where(it) => (it.arms.iter().map(|arm| &arm.body[..]).collect(), false),
                StmtKind::Select(it) => (it.cases.iter().map(|case| &case.body[..]).collect(), false),
                StmtKind::Do(it) => (vec![&it.body], it.independent.is_some()),
                StmtKind::Forall(it) => (vec![&it.body], it.independent.is_some()),
                StmtKind::On(on) => (vec![&on.body], false),
                StmtKind::Block { scope, .. } => (vec![&scope.body], false),
                StmtKind::TaskRegion { body, independent, .. } => (vec![body], *independent),
                StmtKind::Associate { body, .. } | StmtKind::Resident { body, .. } => (vec![body], false),
                _ => (Vec::new(), false),
            };
            let label = statement.label.map(|label| format!("{}: ", label.value)).unwrap_or_default();
            let mark = if independent { " (independent)" } else { "" };
            self.line(depth, format!("{label}{}{mark}", variant(&statement.kind)), statement.span);
            for (index, body) in bodies.into_iter().enumerate() {
                if index > 0 {
                    writeln!(self.text, "{}or", "  ".repeat(depth)).unwrap();
                }
                self.body(body, depth + 1);
            }
        }
    }
}

#[test]
fn statements_are_classified_and_nested() {
    for (name, source) in PROGRAMS {
        let outcome = read(name, source);
        assert_eq!(outcome.report(), "");
        let mut outline = Outline { outcome: &outcome, text: String::new() };
        outcome.units.iter().for_each(|unit| outline.unit(unit, 0));
        insta::assert_snapshot!(name, outline.text);
    }
}

#[test]
fn a_format_keeps_its_text() {
    let outcome = read("a.f", "   10 FOR MAT (1X5HDON'T2H ), \"A'\"\"b\", 2 I3)\n      END");
    let DeclKind::Format { text, .. } = &outcome.units[0].scope.decls[0].kind else { panic!("not a format") };
    assert_eq!(String::from_utf8_lossy(text), "(1x'DON''T',' )','A''\"b',2i3)");
}

#[test]
fn a_constant_keeps_the_bytes_of_its_file() {
    let bytes = |source: &[u8]| match &read("a.f90", source).units[0].scope.body[0].kind {
        StmtKind::Assign { value: Expr { kind: ExprKind::Character { bytes, .. }, .. }, .. } => bytes.clone(),
        other => panic!("unexpected {other:?}"),
    };
    assert_eq!(bytes(b"x = 'Caf\xe9'\nend"), b"Caf\xe9");
    assert_eq!(bytes("x = 'Café'\nend".as_bytes()), "Café".as_bytes());
}

#[test]
fn only_a_name_without_a_shape_starts_a_statement_function() {
    let outcome = read("a.f90", "common a(2)\nf(i) = i\na(i) = 1\ng(i) = i\nend");
    let scope = &outcome.units[0].scope;
    assert_eq!(scope.decls.iter().map(|decl| variant(&decl.kind)).collect::<Vec<_>>(), ["Common", "StatementFunction"]);
    assert_eq!(scope.body.len(), 2);
}
