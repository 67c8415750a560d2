//! Constant expressions. gfortran finds every claim in the program true as well.

use hpfc_frontend::typed::{Action, Constant, ExprKind, StmtKind};

use crate::support::check;

#[test]
fn constants_have_the_values_of_gfortran() {
    let source = include_str!("programs/constants.f90");
    let outcome = check(source);
    assert_eq!(outcome.report(), "");
    let program = outcome.program.as_ref().expect("nothing was reported");
    let mut claims = 0;
    for stmt in &program.initializers {
        let StmtKind::Action(Action::Assign { value, .. }) = &stmt.kind else { continue };
        let line = outcome.sources.line_text(stmt.span);
        if line.trim_start().starts_with("logical ::") {
            assert_eq!(value.kind, ExprKind::Constant(Constant::Logical(true)), "{line}");
            claims += 1;
        }
    }
    assert_eq!(claims, source.matches("logical ::").count());
}
