use super::*;

fn check<T: Scalar + Copy + Sync>(table: &[(&str, &[T], &str)]) {
    for &(format, values, expected) in table {
        assert_eq!(written(format, values), expected, "{format}");
    }
}

#[test]
fn doubles_are_written() {
    check::<f64>(&[
        ("(f5.2,f3.2,f2.2,f0.2,f0.0)", &[0.125, 0.375, 0.5, -0.5, 0.0], " 0.12.38**-.500."),
        ("(4f4.0)", &[0.5, 1.5, 2.5, -0.4], "  0.  2.  2. -0."),
        ("(2f8.2,sp,f8.2)", &[2.675, -0.001, 9.995], "    2.67   -0.00   +9.99"),
        ("(2p,f9.2,-2p,f9.2)", &[1.2345, 1250.0], "   123.45    12.50"),
        ("(f0.25)", &[0.1], ".1000000000000000055511151"),
        ("(e11.4,e9.4,d11.3)", &[99999.5, 0.5, -1e-100], " 0.1000E+06.5000E+00 -0.100D-99"),
        ("(1p,e11.3,3p,e11.3,-2p,e11.4)", &[1.5, 1.5, 1.5], "  1.500E+00  150.0E-02 0.0015E+03"),
        ("(e12.3e1,e12.3e4,e10.2)", &[1e10, 1e10, 0.0], "************ 0.100E+0011  0.00E+00"),
        ("(2es11.3,es9.0)", &[9.9996, -0.0, 2.5], "  1.000E+01 -0.000E+00   2.E+00"),
        ("(3en12.2)", &[999.999, 0.00123, 12345.6], "    1.00E+03    1.23E-03   12.35E+03"),
        ("(4g11.3)", &[0.09994, 0.09996, 999.4, 999.6], "  0.999E-01  0.100       999.      0.100E+04"),
        ("(g12.3e3,1p,2g11.3,g5.3)", &[1.0, 0.0, 1e5, 10.0], "   1.00        0.00      1.000E+05*****"),
        (
            "(*(g0,:,1x))",
            &[1.0, 1e20, 0.01, -0.0],
            "1.0000000000000000 0.10000000000000000E+21 0.10000000000000000E-1 -0.0000000000000000",
        ),
        ("(g0.3,1x,es0.2,1x,es0.2,1x,e0.0)", &[1e3, 5.0, 50.0, 0.5], "0.100E+4 5.00 5.00E+1 0.50000000000000000"),
        (
            "(ru,2f6.1,rd,2f6.1,rz,f6.1,rc,f6.1)",
            &[0.11, -0.11, 0.19, -0.11, 0.99, 0.25],
            "   0.2  -0.1   0.1  -0.2   0.9   0.3",
        ),
        ("(dc,f6.2,es10.2)", &[1.5, 1.5], "  1,50  1,50E+00"),
        (
            "(f2.0,f3.0,f8.0,f0.1,sp,f9.0)",
            &[f64::INFINITY, f64::INFINITY, f64::INFINITY, f64::INFINITY, f64::INFINITY],
            "**InfInfinityInf+Infinity",
        ),
        (
            "(f3.0,f4.0,e12.2,g6.1)",
            &[-f64::INFINITY, -f64::INFINITY, -f64::INFINITY, f64::NAN],
            "***-Inf   -Infinity   NaN",
        ),
        (
            "*",
            &[1.0, -1e-5, 1e17, 123456.789, f64::NAN],
            "   1.0000000000000000       -1.0000000000000001E-005   1.0000000000000000E+017   123456.78900000000                            NaN",
        ),
    ]);
}

#[test]
fn singles_are_written() {
    check::<f32>(&[
        (
            "*",
            &[1.0, 1e10, 0.0, 0.01, 999999999.0, f32::INFINITY],
            "   1.00000000       1.00000000E+10   0.00000000       9.99999978E-03   1.00000000E+09         Infinity",
        ),
        ("(*(g0,:,1x))", &[0.1, 1e10, 0.01], "0.100000001 0.100000000E+11 0.999999978E-2"),
        ("(f12.9,z9)", &[0.1, 1.0], " 0.100000001 3F800000"),
    ]);
}

#[test]
fn integers_positions_and_reversion() {
    check::<i32>(&[
        ("(i3,i2,i0,sp,i3,ss,i5.3,i2.0)", &[-12, 100, 0, 5, -7, 0], "-12**0 +5 -007  "),
        ("(b9,o4.3,z9,z0)", &[5, 8, -1, 255], "      101 010 FFFFFFFFFF"),
        ("(g4.1,g0)", &[7, -7], "   7-7"),
        ("(2(i1,'-'),i1)", &[1, 2, 3, 4, 5], "1-2-3\n4-5-"),
        ("('a',(i2),'b')", &[1, 2], "a 1b\n 2b"),
        ("(i1,2(i2,2(i3)))", &[1, 2, 3, 4, 5, 6, 7, 8, 9], "1 2  3  4 5  6  7\n 8  9"),
        ("(i1,:,'x',i1,'y',i1,'z')", &[1, 2], "1x2y"),
        ("(t5,i1,tl4,i1,tr1,i1,3x)", &[1, 2, 3], " 2 31"),
        ("(3ha'b,i1,'c''d',2/,i1)", &[1, 2], "a'b1c'd\n\n2"),
        ("( 1 2 x i 2 ) junk", &[1], "             1"),
        ("*", &[1, -2147483647], "           1 -2147483647"),
    ]);
}

#[test]
fn strings_and_logicals_are_written() {
    check(&[("(a,a2,a5,g0)", &[*b"abc"; 4], "abcab  abcabc")]);
    check(&[("(l1,l3,g2.1)", &[true, false, true], "T  F T")]);
}

#[test]
fn integers_are_read() {
    assert_eq!(read("(3i3)", " 1 -2    ", [9; 3]), (0, [1, -2, 0]));
    assert_eq!(read("(bz,2i3,bn,i3)", " 1 -2 3 4", [9; 3]), (0, [10, -20, 34]));
    assert_eq!(read("(3i5)", "1,22,333", [9; 3]), (0, [1, 22, 333]));
    assert_eq!(read("(z8,o2,t1,1x,b0)", "FFFFFFFF17", [9; 2]), (0, [-1, 15]));
    assert_eq!(read("(2i4)", "-128 128", [0i8; 2]), (5011, [-128, 0]));
    assert_eq!(read("(i3)", "1.5", [0]).0, 5010);
    assert_eq!(read("(i1)", "12", [0; 2]), (-1, [1, 0]));
}

#[test]
fn reals_are_read() {
    assert_eq!(read("(4f5.2)", "  1231.5  1.+2 12d1 ", [0.0; 4]), (0, [1.23, 1.5, 100.0, 1.2]));
    assert_eq!(read("(2p,2f5.0)", "  150 15e1", [0.0; 2]), (0, [1.5, 150.0]));
    assert_eq!(read("(f9.0,f3.0)", "-Infinity", [1.0; 2]), (0, [f64::NEG_INFINITY, 0.0]));
    assert_eq!(read("(ru,f3.0,rd,f3.0)", "0.10.1", [0f32; 2]), (0, [0.1, 0.1f32.next_down()]));
    // Rounding to double and then to single would give 1.
    assert_eq!(read("(f30.0)", "1.00000005960464477539062501", [0f32]), (0, [1f32.next_up()]));
    assert_eq!(read("(f3.0)", "1e ", [0.0]).0, 5010);
}

#[test]
fn faults_in_formats_are_pointed_at() {
    let message = |format: &str| {
        let mut buffer = [0; 20];
        let mut call = Call::internal(Verb::Write, &scalar(&mut buffer)).format(format);
        assert_eq!(call.run(&[scalar(&mut 1)]), 5006, "{format}");
        call.word("iomsg")
    };
    assert!(message("(888888888s,i4)").contains("repeat count"));
    assert_eq!(message("(i2,q)"), "Unexpected element 'Q' in format\n(i2,q)\n    ^");
    assert_eq!(message("(1x,f4.1)"), "Expected REAL for item 1 in formatted transfer, got INTEGER\n(1x,f4.1)\n    ^");
    for (format, start) in [
        ("i2", "Missing initial left parenthesis"),
        ("(i2", "Unexpected end"),
        ("('a)", "Unterminated"),
        ("(9hab)", "Hollerith"),
        ("(f8)", "Period required"),
        ("(0i2)", "Zero is not"),
        ("(2x)", "Insufficient data descriptors"),
        ("(*(1x))", "'*' requires"),
        ("(i99999999999)", "Number in format is greater"),
        (&"(".repeat(100_000), "Format is nested"),
    ] {
        assert!(message(format).starts_with(start), "{}", message(format));
    }
}

#[test]
fn internal_files_have_fixed_records() {
    let mut lines = [*b"####"; 3];
    Call::internal(Verb::Write, &vector(&mut lines)).format("(i2)").ok(&[vector(&mut [1, 2])]);
    assert_eq!(lines, [*b" 1  ", *b" 2  ", *b"####"]);
    assert_eq!(Call::internal(Verb::Write, &vector(&mut lines)).format("(i2)").run(&[vector(&mut [1; 4])]), -1);
    assert_eq!(Call::internal(Verb::Write, &vector(&mut lines)).format("(i5)").run(&[scalar(&mut 1)]), -2);
}

#[test]
fn a_function_in_a_list_may_do_its_own_output() {
    let output = printed("(i1,a)", |mut outer| {
        let mut digits = [0; 3];
        outer.0.start();
        // SAFETY: the value outlives the call.
        unsafe { outer.0.item(&scalar(&mut 1)) };
        Call::internal(Verb::Write, &scalar(&mut digits)).format("(i3.3)").ok(&[scalar(&mut 7)]);
        Call::on(Verb::Write, 6).format("('trace')").ok(&[]);
        outer.ok(&[scalar(&mut digits)]);
    });
    assert_eq!(output, "trace\n1007");
}
