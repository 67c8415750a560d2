//! Each snapshot shows a source and what is said about it.

use hpfc_frontend::ParseOptions;

use crate::support::read_with;

fn check(snapshot: &str, name: &str, sources: &[&str]) {
    let includes =
        [("a.h", "include 'b.h'"), ("b.h", "include 'a.h'"), ("bad.h", "real x y"), ("self.h", "#include \"self.h\"")];
    let show = |source: &&str| {
        let report = read_with(name, source, &includes, &ParseOptions::default()).report();
        assert_ne!(report, "", "nothing is said about:\n{source}");
        format!("----- {name}\n{source}\n----- diagnostics\n{report}")
    };
    let shown: String = sources.iter().map(show).collect();
    insta::assert_snapshot!(snapshot, shown);
}

#[test]
fn statements() {
    check(
        "statements",
        "a.f90",
        &["\
program faults
  real, dimenson(3) :: a
  integer i j
  real, save b
  intger :: k
  implicit real
  use m, x
  public operator(
  common /c
  x = (a + b
  x = a + b)
  x = a +
  x = f(1 2)
  x = (1, 2, 3)
  x = 'open
  x = 1 @ 2
  x = z'fg'
  x + 1 = 2
  prnt *, x
  print * x
  write (*, *, unit=6) x
  call
  if (x > 0)
  if x > 0 then
  end if
  do i = 1
  end do
  go to 123456
end program"],
    );
}

#[test]
fn blocks() {
    check(
        "blocks",
        "a.f90",
        &[
            "do i = 1, 2\n  if (a) then\nend do\nend",
            "x = 1\nend if\nend",
            "outer: do\nend do inner\nend",
            "subroutine s\nend function\nsubroutine t\nend subroutine u",
            "do 10 i = 1, 2\n20 continue\nend",
            "10 x = 1\n10 x = 2\nend",
            "x = 1\nreal y\nreal z\nend",
            "if (a) then\nelse\nelse\nend if\nend",
            "select case (i)\nx = 1\nend select\nend",
            "where (m)\n  call s\nend where\nend",
            "program p\n  call s\nsubroutine s\nend subroutine\nend program",
            "module m\ncontains\n  subroutine s(a,\n    a = 1\n  end\n  subroutine t\n  end\nend module",
            "module m\n  x = 1\nend",
            "x = 1 + &",
            "C     A comment.\n      end",
        ],
    );
}

#[test]
fn directives() {
    check(
        "directives",
        "a.hpf",
        &[
            "\
!hpf$ distribte a(block)
!hpf$ distribute a(blok)
!hpf$ distribute a(gen_block) onto p
!hpf$ distribute a(block) on p
!hpf$ align a(i + 1) with t(i)
!hpf$ align a(i)
!hpf$ shadow a
!hpf$ template, dinamic :: t(3)
!hpf$ independent, reducton(s)
!hpf$ independent, schedule(guided)
!hpf$ on p(1:2)
!hpf$ task region
!hpf$ xyzzy
end",
            "!hpf$ task_region\n  print *, 1\nend",
            "!hpf$ independent\n  a = 0\nend",
            "!hpf$ independent(j)\n  forall (i = 1:2) a(i) = 0\nend",
            "do i = 1, 2\n!hpf$ on home(a)\nend do\nend",
            "!hpf$ on home(a)\nx = 1\n!hpf$ end on\nend",
            "x = 1\n!hpf$ distribute a(block)\nend",
            "!hpf$ distribute a(block) &\n  onto p\nend",
            "extrinsic(hpf_locl) subroutine s\nend",
        ],
    );
}

#[test]
fn spellings_that_are_not_standard() {
    check(
        "spellings_that_are_not_standard",
        "a.hpf",
        &["\
real a(3) !hpf$ dynamic a
!hpf$ distribute a
!hpf$ distribute b(block), c(block)
!hpf$ align d(i), e(i) with a(i)
!hpf$ independent(i) new(x), on home(a(i))
do i = 1, 3
end do
end"],
    );
}

#[test]
fn later_fortran() {
    check(
        "later_fortran",
        "a.f90",
        &["\
module m
  type, extends(base) :: s
  end type
end module
module n
  type t
    real x[*]
  contains
    procedure, pass :: f
    final :: g
  end type
contains
  subroutine f(this)
    class(t) :: this
    select type (this)
    type is (t)
      sync all
    class default
    end select
  end subroutine
end module"],
    );
}

#[test]
fn fixed_form() {
    check(
        "fixed_form",
        "a.f",
        &[
            "program p\n      end",
            "     +x = 1\n      end",
            "CHPF$ DISTRIBTE A(BLOCK)\nCHPF$ ALIGN A(I)\n     + WITH B(I)\n      END",
            "      call compute(first_argument, second_argument, third_argument, the_last)\n      end",
            "   !hpf$ dynamic a\n      end",
            "#define N 1\n      end",
        ],
    );
}

#[test]
fn includes_and_macros() {
    check(
        "includes_and_macros",
        "a.F90",
        &[
            "include 'missing.h'\ninclude 'bad.h'\nend",
            "include 'a.h'\nend",
            "#include \"self.h\"\nend",
            "#define BAD(x) x +* 1\ny = BAD(2)\ny = BAD(1, 2)\nend",
            "#defin N\n#if 1 +\n#endif\n#else\n#error no\n#ifdef N\nend",
        ],
    );
}

#[test]
fn coordination() {
    let tasks = "a in() out(INTEGER k, REAL x(4))\nend\nb in(INTEGER k, REAL x(4)) out()\nend\n";
    let mains = [
        "a in() out(k, x)\nbb in(k, x) out()",
        "a in() out(k, x)\nb in(k, y) out()",
        "a in() out(k, x)\nb in(k) out()",
        "a in() out(k, x)\nb in(x, k) out()",
        "a in() out(k, REAL x(5))\nb in(k, x) out()",
        "a in() out(k, DOUBLE PRECISION x(4))\nb in(k, x) out()",
        "a in() out(k)",
        "a in() out(k, x)",
        "a in() out(k, x) workers(2)",
        "a in() out(k, x) processors(0)",
        "a in() out(k, x)\nb in(k, x) out()\na in() out(k, x)",
        "a in() out(k, x)\nfarm in(k, x) out() adaptive\nb in(k, x) out()\nend farm",
        "a in() out(k, x)\nfarm in(k, x) out()\nb in(k, x) out()\nend pipe",
        "master_slave in() out()\na in() out(k, x)\nb in(k, x) out()\nend master_slave",
    ];
    let mains = mains.map(|stages| format!("{tasks}main\n{stages}\nend main"));
    let others = [
        "a in() out()\nend",
        "a in() out(k)\nend",
        "a in(REAL x) out(INTEGER x)\nend",
        "a in() out()\nend\na in() out()\nend",
        "a in(REAL x) out()\nhpf_code(call end_of_stream())\nend",
        "a in() out()\nhpf_body(x = 1)\nend",
        "a in() out()\nhpf_code(x = 1\nhpf_code_end(x = 2)\nend",
        "pipe p in() out()\np in() out()\nend pipe\nmain\np in() out()\nend main",
        "a in() out()\nhpf_code(\n  x = (1 + 2\n  y = 3)\n  z = 4\n)\nend\nmain\na in() out()\nend main",
        "a in() out()\nhpf_code(\n  do k = 1, 2\n)\nend\nmain\na in() out()\nend main",
        "a in() out(REAL x(4))\nhpf_distribution(DISTRIBUTE x(BLOCK) UNTO p)\nend\nb in(REAL x(4)) out()\nend\n\
         main\na in() out(x)\nb in(x) out()\nend main",
    ];
    check("coordination", "a.colt", &mains.iter().map(String::as_str).chain(others).collect::<Vec<_>>());
}
