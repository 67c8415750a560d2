//! Different ways of writing a program give the same tree.

use hpfc_frontend::{Form, ParseOptions};

use crate::support::{PROGRAMS, read, read_with};

fn free(statements: &str) -> String {
    read("a.f90", format!("{statements}\nend")).tree()
}

#[track_caller]
fn same_in_free_form(pairs: &[(&str, &str)]) {
    for (written, plain) in pairs {
        assert_eq!(free(written), free(plain), "{written}");
    }
}

#[test]
fn encodings_and_line_endings() {
    for (name, source) in PROGRAMS {
        let utf16 =
            |mark: &str, bytes: fn(u16) -> [u8; 2]| format!("{mark}{source}").encode_utf16().flat_map(bytes).collect();
        let saved: [Vec<u8>; 9] = [
            source.replace('\n', "\r\n").into(),
            source.replace('\n', "\r").into(),
            source.trim_end().into(),
            format!("\u{feff}{source}\x1a").into(),
            [source.as_bytes(), b"! caf\xe9\n"].concat(),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
            utf16("", u16::to_le_bytes),
            utf16("", u16::to_be_bytes),
        ];
        let clean = read(name, source).tree();
        for (index, bytes) in saved.iter().enumerate() {
            assert_eq!(read(name, bytes).tree(), clean, "{name}, variant {index}");
        }
    }
}

/// Fixed form drops blanks, so this shows that no keyword needs them.
#[test]
fn free_form_programs_in_fixed_form() {
    for (name, source) in &PROGRAMS[..2] {
        let source = source.replace("&\n          &", "").replace("&\n!hpf$&", "");
        let fixed_line = |line: &str| match (line.strip_prefix("!hpf$"), line.strip_prefix("10")) {
            (Some(directive), _) => format!("CHPF${directive}\n"),
            (_, Some(statement)) => format!("10    {statement}\n"),
            _ => format!("      {line}\n"),
        };
        let options = ParseOptions { form: Some(Form::Fixed), fixed_line_length: None, ..ParseOptions::default() };
        let fixed = read_with(name, source.lines().map(fixed_line).collect::<String>(), &[], &options);
        assert_eq!(fixed.tree(), read(name, source).tree(), "{name}");
    }
}

#[test]
fn fixed_form() {
    let padded = format!("x = 'a{}b'", " ".repeat(60));
    let numbered = format!("{:72}SEQ00010\n{:72}SEQ00020\n     $2", "      x = 1", "");
    for (written, plain) in [
        ("      DO 10 I = 1.5", "do10i = 1.5"),
        ("      DO 1 0 E1 = 1,5\n 1 0  CONTINUE", "do 10 e1 = 1, 5\n10 continue"),
        ("      DO WHILE = 1, 2\n      ENDDO", "do while = 1, 2\nend do"),
        ("      REAL*8 D1, H", "real(8) d1, h"),
        ("      IF (A) THEN = 1", "if (a) then = 1"),
        ("      INTEGER N\n      REAL FUNCTION F(N)", "integer n\nreal functionf(n)"),
        ("      x = 'a\n     +b'", &padded),
        (&numbered, "x = 12"),
        ("\tx = 1 +\n\t12\n10\ty = 2", "x = 1 + 2\n10 y = 2"),
        ("      x = 1 ! it's\nC\n\n  ! a comment\n     ! + 2\n     0y = 2; z = 3", "x = 1 + 2\ny = 2\nz = 3"),
        ("c!hpf$ nonsense\n!$OMP PARALLEL\nD     x = 1", ""),
        ("      CALL F(2 HA;, 1H!)", "call f(2hA;, 1h!)"),
        ("CHPF$ DISTRIBUTE TORONTO(BLOCK) ONTO P", "!hpf$ distribute toronto(block) onto p"),
        ("CHPF$ DISTRIBUTE A ONTO P(1:2)", "!hpf$ distribute a onto p(1:2)"),
        ("CHPF$ ALIGN WITHIN(I) WITH T(I)", "!hpf$ align within(i) with t(i)"),
        ("CHPF$ ALIGN A WITH *T(1)", "!hpf$ align a with *t(1)"),
    ] {
        assert_eq!(read("a.f", format!("{written}\n      END")).tree(), free(plain), "{written}");
    }
}

#[test]
fn free_form() {
    same_in_free_form(&[
        ("X = A&\n! between\n\n  &B + & ! after\n C", "x = ab + c"),
        ("x = 'a !&;&\n  &b'&\n&'c'", "x = \"a !&;b'c\""),
        ("if (a) then; elseif (b) then; goto 1; 1 endif", "if (a) then\nelse if (b) then\ngo to 1\n1 end if"),
        ("complex*16 z\nbyte b\ncharacter*(*) c", "complex(8) z\ninteger(kind=1) b\ncharacter(len=*) c"),
        ("character(3, 1) c", "character(kind=1, len=3) c"),
        ("print *, (/ 1, 2 /)", "write (*, *) [1, 2]"),
        ("read 10, x\nrewind (n) + 1", "read (unit=*, fmt=10), x\nrewind (unit=(n) + 1)"),
        ("if (a) x = 1\nwhere (m) x = 1", "if (a) then\nx = 1\nend if\nwhere (m)\nx = 1\nend where"),
        ("parameter (n = 1)\nINCLUDE 'mpif.h'", "parameter (n = 1)\nuse mpi"),
        ("x = a(1::2, ::3)", "x = a(1: :2, : :3)"),
    ]);
}

#[test]
fn directives_as_real_programs_write_them() {
    let nest = |outer: &str, middle: &str, inner: &str| {
        format!("{outer}\ndo k = 1, n\n{middle}\ndo j = 1, n\n{inner}\ndo i = 1, n\nx = 1\nend do\nend do\nend do")
    };
    let independent = "!hpf$ independent";
    same_in_free_form(&[
        ("!hpf$ distribute a(block) onto p", "!hpf$ distribute (block) onto p :: a"),
        ("!hpf$ distribute (block) a, b", "!hpf$ distribute (block) :: a, b"),
        (
            "!hpf$ distribute a, b(block), c(cyclic) onto p",
            "!hpf$ distribute a(block) onto p\n!hpf$ distribute b(block) onto p\n!hpf$ distribute c(cyclic) onto p",
        ),
        ("!hpf$ align a(i), b(i) with t(i)", "!hpf$ align a(i) with t(i)\n!hpf$ align b(i) with t(i)"),
        ("!hpf$ align a with t", "!hpf$ align with t :: a"),
        ("!hpf$ range a (block), (cyclic)", "!hpf$ range (block), (cyclic) :: a"),
        ("!hpf$ shadow a(1)", "!hpf$ shadow (1:1) :: a"),
        ("!hpf$ on home(a)\nx = 1", "!hpf$ onhome (a) begin\nx = 1\n!hpf$ endon"),
        (&nest("!hpf$ independent new(x)", "", ""), &nest("!hpf$ independent, new(x)", "", "")),
        (&nest("!hpf$ independent(k, i)", "", ""), &nest(independent, "", independent)),
        (&nest("!hpf$ independent, onhome(a(i, j, k))", "", ""), &nest(independent, "!hpf$ on home(a(:, :, k))", "")),
        (
            &nest("!hpf$ independent, on home(a(i, j, k))", independent, ""),
            &nest(independent, independent, "!hpf$ on home(a(:, j, k))"),
        ),
        ("extrinsic(hpf_local) pure subroutine s", "pure extrinsic(language='HPF', model='LOCAL') subroutine s()"),
    ]);
}

#[test]
fn the_preprocessor() {
    let options = ParseOptions { defines: vec!["ON".into(), "N=3".into()], ..ParseOptions::default() };
    let includes = [("guarded.h", "#ifndef G\n#define G 7\n#include \"guarded.h\"\ny = G\n#endif")];
    for (written, plain) in [
        ("x = N + ON + n + NN ! N", "x = 3 + 1 + n + nn"),
        ("#define WP dp\n#define E5 no\nx = 1E5_WP", "x = 1e5_dp"),
        ("x = 'N &\n&N' // N", "x = 'N N' // 3"),
        ("#define F(a, b) b - a\n#define G F\nx = G(h(1, 2), ',') + F", "x = ',' - h(1, 2) + f"),
        ("#define x x + y\n#define y x\nz = x", "z = x + x"),
        ("#define S(a) #a // 'a' // a/**/1\nx = S(q)", "x = 'q' // 'q' // q1"),
        ("#if N == 2\nx = 2\n#if 1 +\n#else\n#bad\n#endif\n#elif N % 2\nx = 3\n#else\nx = 4\n#endif", "x = 3"),
        ("#if 1 + 2 * 3 == 7 && 010 == 8 && -1 < 0 && (UNKNOWN || ~0)\nx = __LINE__\n#endif", "x = 2"),
        ("#include \"guarded.h\"\n#include <guarded.h>\nx = G", "y = 7\nx = 7"),
        ("#include <mpif.h>", "use mpi"),
        ("x = 1 + &\n#ifdef ON\n2\n#else\n3\n#endif", "x = 1 + 2"),
    ] {
        assert_eq!(read_with("a.F90", format!("{written}\nend"), &includes, &options).tree(), free(plain), "{written}");
    }
    let fixed = "#define C 5\nC     C\n      x = C +\n     C C +\n     # 1\n      end";
    assert_eq!(read("a.F", fixed).tree(), free("x = 5 + 5 + 1"));
}

#[test]
fn included_files_nest_and_repeat() {
    let includes = [("Outer.h", "include 'inner.h'\ny = 2"), ("inner.h", "x = 1")];
    let outcome =
        read_with("a.f90", "include 'Outer.h'\ninclude \"inner.h\"\nend", &includes, &ParseOptions::default());
    assert_eq!(outcome.tree(), free("x = 1\ny = 2\nx = 1"));
    assert_eq!(outcome.sources.location(outcome.units[0].scope.body[1].span), ("Outer.h", 2));
}
