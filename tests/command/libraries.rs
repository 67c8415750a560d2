//! Calls of code that hpfc has not compiled.

use crate::support::Folder;

#[test]
fn blas_and_lapack_give_what_they_give_gfortran() {
    let text = include_str!("algebra.f90");
    let folder = Folder::with(&[("a.f90", text), ("plain.f90", &text.replace("extrinsic(hpf_local)", ""))]);
    let oracle = folder.shell("gfortran plain.f90 -llapack -lblas; ./a.out");
    assert_eq!(oracle.stdout.lines().count(), 4, "{oracle:?}");
    let outcome = folder.hpfc("run -n 4 -O0 --backend mpi --deny-rust-warnings a.f90 -llapack -lblas");
    outcome.prints(&oracle.stdout);
    assert_eq!(outcome.stderr.matches("warning").count(), 1, "only `y(1, 2)` costs: {}", outcome.stderr);
}

#[test]
fn a_library_from_gfortran_is_called_once() {
    let library = "character(5) function tag(word, n)\ncharacter(*) word\ninteger, save :: calls = 0\n\
                   calls = calls + 1\nn = 10*calls + len(word)\nwrite (tag, '(a,i0)') word, calls\nend\n";
    let main = "character(5) tag, t\nt = tag('ab', n)\nt = tag('abc', n)\nprint '(a,i0)', t, n\nend\n";
    let folder = Folder::with(&[("tag.f90", library), ("a.f90", main)]);
    let build =
        "mkdir lib; gfortran -shared -fPIC tag.f90 -o lib/libtag.so; hpfc --backend threads -O0 a.f90 -Llib -ltag";
    folder.shell(&format!("{build}; cd /; HPF_NP=3 $OLDPWD/a.out")).prints("abc2 23\n");
}

#[test]
fn what_cannot_be_linked_is_named() {
    let needy = "void lost(void);\nvoid needy_(void) { lost(); }\n";
    let folder = Folder::with(&[("a.f90", "i = 1\ncall needy()\nend\n"), ("needy.c", needy)]);
    let link = |rest: &str| folder.hpfc(&format!("--backend threads -O0 a.f90 {rest}"));
    link("-lm").says(1, "a.f90:2");
    link("-lnonesuch").says(2, "-lnonesuch is not installed");
    link("needy.c").says(1, "none of them defines: lost");

    for (text, words) in [
        ("interface\nsubroutine s(x)\nreal x(:)\nend\nend interface\ncall s([1.0])\nend\n", "an assumed-shape array"),
        ("external f\ncall s(f)\nend\n", "`f` is in a library, so it needs an interface block"),
        ("call s(*1)\n1 end\n", "an alternate return"),
        ("use iso_c_binding\nreal x\ntype(c_ptr) p\np = c_loc(x)\nend\n", "must be a TARGET"),
        (
            "use iso_c_binding\nreal, target :: x(9)\n!hpf$ distribute x(block)\ncall s(c_loc(x))\nend\n",
            "`x` is mapped",
        ),
        ("use iso_c_binding\nreal, pointer :: x(:)\ncall c_f_pointer(c_null_ptr, x)\nend\n", "an extent for each axis"),
    ] {
        folder.write("a.f90", text);
        link("-lm").says(1, words);
    }
}
