//! What the typed tree says of sound programs.

use hpfc_frontend::typed::*;

use crate::support::{check, program};

fn named<'p>(program: &'p Program, name: &'p str) -> impl Iterator<Item = &'p Variable> {
    program.variables.iter().filter(move |it| it.name == name)
}

fn variable<'p>(program: &'p Program, name: &'p str) -> &'p Variable {
    named(program, name).next().expect("it is declared")
}

fn procedure<'p>(program: &'p Program, name: &str) -> &'p Procedure {
    program.procedures.iter().find(|it| it.name == name && it.body.is_some()).expect("it is defined")
}

fn body<'p>(program: &'p Program, name: &str) -> &'p [Stmt] {
    procedure(program, name).body.as_deref().unwrap_or_default()
}

fn names<'p>(program: &'p Program, ids: &[VarId]) -> Vec<&'p str> {
    ids.iter().map(|id| program.variable(*id).name.as_str()).collect()
}

fn assigned(stmt: &Stmt) -> &Expr {
    let StmtKind::Action(Action::Assign { value, .. }) = &stmt.kind else { panic!("{stmt:?}") };
    value
}

fn number(expr: &Expr) -> i64 {
    let ExprKind::Constant(Constant::Integer(value)) = expr.kind else { panic!("{expr:?}") };
    value
}

fn offset(variable: &Variable) -> u64 {
    let Storage::Overlay { offset, .. } = variable.storage else { panic!("{variable:?}") };
    offset
}

fn placement<'p>(program: &'p Program, name: &'p str) -> &'p Placement {
    &variable(program, name).mapping.as_ref().expect("it is mapped").placement
}

#[test]
fn common_and_equivalence_give_offsets() {
    let program = program(
        "real(8) :: d\ncharacter(3) :: c\ncommon /b/ c, i, d, a(4)\ndimension e(3), x(4), y(2)
         equivalence (a(4), e(1)), (x(1), y(2))\nend",
    );
    let offsets = ["c", "i", "d", "a", "e", "x", "y"].map(|name| offset(variable(&program, name)));
    assert_eq!(offsets, [0, 4, 8, 16, 28, 4, 0]);
    assert_eq!(program.areas.iter().map(|it| it.bytes).collect::<Vec<_>>(), [40, 20]);
}

#[test]
fn a_mapped_member_of_common_is_one_variable_whose_template_lasts() {
    let program = program(
        "subroutine plain\ncommon /b/ u(100), n\nu = 1\nend
         subroutine mapped\ncommon /b/ v(100), m\n!hpf$ template t(100)\n!hpf$ align v(i) with t(i)\nend",
    );
    assert_eq!(names(&program, &program.statics()), ["t", "v"]);
    let StmtKind::Action(Action::Assign { target, .. }) = &body(&program, "plain")[0].kind else { panic!() };
    assert_eq!(target.kind, ExprKind::Designator(Designator::whole(program.statics()[1])));
    assert_eq!((offset(variable(&program, "n")), offset(variable(&program, "m")), program.areas[0].bytes), (0, 0, 4));
    assert_eq!(procedure(&program, "mapped").locals, []);
}

#[test]
fn data_with_long_runs_stays_small() {
    let program = program(
        "integer :: a(1000, 1000), b(3, 2)
         data a /1, 2, 999997*7, 3/, ((b(i, j), i = 1, 3), j = 1, 2) /1, 2, 3, 3*4/\nend",
    );
    let values: Vec<_> = program.initializers.iter().map(assigned).collect();
    let array = |extents: &[i64], elements: &[i64]| ExprKind::ConstantArray {
        extents: extents.to_vec(),
        elements: elements.iter().copied().map(Constant::Integer).collect(),
    };
    assert_eq!(values[0].kind, array(&[2], &[1, 2]));
    assert_eq!(values[1..5].iter().map(|it| number(it)).collect::<Vec<_>>(), [7, 7, 7, 3]);
    assert_eq!(values[5].kind, array(&[3, 2], &[1, 2, 3, 4, 4, 4]));
}

#[test]
fn locals_follow_what_they_depend_on() {
    let program = program(
        "subroutine s(x, n)\ndimension w(n), x(:)\n!hpf$ align (i) with t(i) :: w, x\n!hpf$ template t(size(x))
         !hpf$ distribute t(block) onto p\n!hpf$ processors p(n)\nreal f\nw = f(1)\nend",
    );
    assert_eq!(names(&program, &procedure(&program, "s").locals), ["n", "p", "t", "x", "w"]);
}

#[test]
fn align_subscripts_become_scales_and_offsets() {
    let program = program(
        "real a(4, 5, 2)\n!hpf$ template t(40, 9, 3, 20)\n!hpf$ align a(i, :, *) with t(30 - 2*(i + 1), *, 2, 10:2:-2)\nend",
    );
    let Placement::Align { subscripts, .. } = placement(&program, "a") else { panic!() };
    let [
        AlignSubscript::Affine { axis: 0, scale, offset },
        AlignSubscript::Replicated,
        AlignSubscript::Fixed(position),
        AlignSubscript::Matched { axis: 1, first: Some(first), step: Some(step) },
    ] = &subscripts[..]
    else {
        panic!("{subscripts:?}")
    };
    assert_eq!([scale, offset, position, first, step].map(number), [-2, 28, 2, 10, -2]);
}

#[test]
fn mappings_that_are_left_open_get_defaults() {
    let program = program(
        "subroutine s(d)\nreal a(4, 4), b(4, 4, 4), c(4), d(4), e(4), f(4)\n!hpf$ processors p(2, 2)\n!hpf$ template t(4, 4)
         !hpf$ distribute a\n!hpf$ distribute onto p :: b\n!hpf$ align e with c\n!hpf$ align f with d\nend",
    );
    let blocks = |name| match placement(&program, name) {
        Placement::Distribute { formats, .. } => {
            formats.iter().map(|it| *it == DistFormat::Block(None)).collect::<Vec<_>>()
        }
        other => panic!("{other:?}"),
    };
    assert_eq!(["a", "t", "b", "c"].map(blocks), [&[false, true][..], &[false, true], &[false, true, true], &[false]]);
    assert_eq!(*placement(&program, "d"), Placement::Inherit);
}

#[test]
fn a_local_routine_takes_the_mapping_of_its_interface() {
    let program = program(
        "interface\nextrinsic(hpf_local) subroutine s(x)\nreal x(:)\n!hpf$ template t(size(x))\n!hpf$ align x with t
         end\nend interface\nend\nextrinsic(hpf_local) subroutine s(y)\nreal y(:)\nend",
    );
    let definition = procedure(&program, "s");
    assert_eq!(names(&program, &definition.locals), ["t", "y"]);
    assert!(matches!(placement(&program, "y"), Placement::Align { target, .. } if *target == definition.locals[0]));
}

#[test]
fn reductions_know_their_operations() {
    let program = program(
        "logical l\nreal(8) d\nreal h(9)\n!hpf$ independent, reduction(s, p, k, l, h)\ndo i = 1, 9
         s = d + s - 1\np = p/i\nk = max(i, 3, k)\nl = l .or. i > 2\nh(i/2) = h(i/2) + 1\nend do\nend",
    );
    let StmtKind::Do { independent: Some(independent), .. } = &body(&program, "main")[0].kind else { panic!() };
    let operations: Vec<_> = independent.reductions.iter().map(|it| it.1).collect();
    assert_eq!(operations, [Reduction::Sum, Reduction::Product, Reduction::Max, Reduction::Any, Reduction::Sum]);
}

#[test]
fn entries_share_saved_variables_and_nothing_else() {
    let program = program("subroutine a(x)\ndata n /1/\nx = n + k\nreturn\nentry b(y)\ny = n + k\nend");
    assert_eq!((named(&program, "n").count(), named(&program, "k").count(), program.initializers.len()), (1, 2, 1));
    assert!(matches!(body(&program, "b")[0].kind, StmtKind::Goto(_)));
    assert_eq!(names(&program, &procedure(&program, "b").dummies), ["y"]);
}

#[test]
fn an_entry_knows_the_types_of_the_others() {
    let program = program("recursive function f(i) result(r)\ninteger r\nr = g(i)\nentry g(i) result(r)\nend");
    assert!(matches!(assigned(&body(&program, "f")[0]), Expr { kind: ExprKind::Call(_), ty: Type::INTEGER, .. }));
}

#[test]
fn a_statement_function_evaluates_each_argument_once() {
    let program = program("square(x) = x*x\na = square(b)\na = square(next())\nend");
    let [expanded, called] = body(&program, "main") else { panic!() };
    assert!(matches!(assigned(expanded).kind, ExprKind::Unary(UnaryOp::Parentheses, _)));
    assert!(matches!(assigned(called).kind, ExprKind::Call(_)));
    assert_eq!(procedure(&program, "square").host, program.main);
}

#[test]
fn what_looks_like_a_statement_function_may_assign_to_an_array_of_a_module() {
    let program = program("module m\nreal a(3)\ninteger i\nend\nuse m\na(i) = 2\nend");
    assert_eq!(assigned(&body(&program, "main")[0]).kind, ExprKind::Constant(Constant::Real(2.0)));
}

#[test]
fn a_rename_hides_the_name_from_every_use_of_its_module() {
    let program = program("use m\nuse m, only: y => x\ni = kind(x) + kind(y)\nend\nmodule m\nreal(8) x\nend");
    assert_eq!(number(assigned(&body(&program, "main")[0])), 4 + 8);
}

#[test]
fn a_jump_to_a_shared_terminal_statement_ends_the_iteration_of_its_own_loop() {
    let program = program("do 10 i = 1, 2\ngoto 10\ndo 10 j = 1, 2\n10 continue\nend");
    let StmtKind::Do { body, .. } = &body(&program, "main")[0].kind else { panic!() };
    let kinds: Vec<_> = body.iter().map(|it| &it.kind).collect();
    assert!(matches!(kinds[..], [StmtKind::Goto(a), StmtKind::Do { .. }, StmtKind::Label(b)] if a == b));
}

#[test]
fn cycle_in_an_on_block_that_ends_a_loop_stays_in_the_block() {
    let program = program("real a(4)\ndo i = 1, 4\n!hpf$ on home(a(i)) begin\ncycle\n!hpf$ end on\nend do\nend");
    let StmtKind::Do { body, .. } = &body(&program, "main")[0].kind else { panic!() };
    let StmtKind::On(_, block) = &body[0].kind else { panic!() };
    assert!(matches!((&block[0].kind, &block[1].kind), (StmtKind::Goto(a), StmtKind::Label(b)) if a == b));
}

#[test]
fn a_defined_assignment_in_where_becomes_an_elemental_function() {
    let program = program(
        "module m\ninterface assignment(=)\nmodule procedure set\nend interface\ncontains
         elemental subroutine set(l, c)\nlogical, intent(out) :: l\ncharacter(*), intent(in) :: c
         l = c == 'y'\nend\nend
         use m\nlogical a(2)\nwhere (a) a = 'n'\nend",
    );
    let StmtKind::Where(branches) = &body(&program, "main")[0].kind else { panic!() };
    assert!(matches!(assigned(&branches[0].1[0]), Expr { kind: ExprKind::Call(_), rank: 1, .. }));
    assert!(procedure(&program, "assigned").elemental);
}

#[test]
fn library_arguments_are_put_in_order() {
    let program = program(
        "use hpf_library\nuse mpi\ninteger a(4), b(2, 2)\nb = sum_scatter(a, b, a, a, a > 0)
         call mpi_wait(i, mpi_status_ignore, j)\nend",
    );
    let ExprKind::Library(_, arguments) = &assigned(&body(&program, "main")[0]).kind else { panic!() };
    let types: Vec<_> = arguments.iter().flatten().map(|it| (it.ty, it.rank)).collect();
    assert_eq!(
        types,
        [(Type::INTEGER, 1), (Type::INTEGER, 2), (Type::LOGICAL, 1), (Type::INTEGER, 1), (Type::INTEGER, 1)]
    );
    let StmtKind::Action(Action::Library(_, arguments)) = &body(&program, "main")[1].kind else { panic!() };
    assert!(matches!(arguments[..], [Some(_), None, Some(_)]));
}

#[test]
fn a_name_passes_along_a_chain_of_modules_unless_one_hides_it() {
    let chain = |middle: &str| {
        let source = format!(
            "module a\nreal v\nend module\nmodule b\nuse a\nend module\nmodule c\n{middle}\nend module
             module d\nuse c\nend module\nuse d\nimplicit none\nv = 1\nend"
        );
        check(&source).program.is_some()
    };
    assert_eq!(["use b", "use b, only: v", "use b\nprivate\npublic v"].map(chain), [true; 3]);
    assert_eq!(["", "use b, only:", "use b, w => v", "use b\nprivate", "use b\nprivate v"].map(chain), [false; 5]);
}

#[test]
fn no_jump_enters_or_leaves_what_only_some_processors_run() {
    let report = |body: &str| check(&format!("real a(4)\n!hpf$ distribute a(block)\n{body}\nend")).report();
    let into = report("goto 1\n!hpf$ independent\ndo i = 1, 4\n1 a(i) = 0\nend do");
    assert!(into.contains("a jump cannot enter an INDEPENDENT loop"), "{into}");
    let out = report("!hpf$ on home(a(1)) begin\ngoto 1\n!hpf$ end on\nif (i > 0) then\n1 a = 0\nend if");
    assert!(out.contains("a jump cannot leave an ON block"), "{out}");
}
