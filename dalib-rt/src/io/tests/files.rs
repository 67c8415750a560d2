use super::*;

fn read_line(unit: i64) -> (i32, String) {
    let mut line = [b' '; 20];
    let status = Call::on(Verb::Read, unit).format("(a)").run(&[scalar(&mut line)]);
    (status, String::from_utf8_lossy(&line).trim_end().to_owned())
}

#[test]
fn a_sequential_file_ends_where_it_was_last_written() {
    let file = TestFile::holding("sequential", "one\ntwo\nthree\n");
    file.open(10).ok(&[]);
    assert_eq!(read_line(10), (0, "one".into()));
    Call::on(Verb::Write, 10).format("('2')").ok(&[]);
    assert_eq!([read_line(10).0, read_line(10).0], [-1, 5001]);
    act(Verb::Backspace, 10);
    act(Verb::Backspace, 10);
    assert_eq!(read_line(10), (0, "2".into()));
    act(Verb::Close, 10);
    file.open(10).with("position", "append").ok(&[]);
    Call::on(Verb::Write, 10).format("('3',$)").ok(&[]);
    Call::on(Verb::Write, 10).format("('4',2x)").with("advance", "no").ok(&[]);
    act(Verb::Rewind, 10);
    assert_eq!(file.text(), "one\n2\n34  \n");
    read_line(10);
    act(Verb::Endfile, 10);
    assert_eq!(file.text(), "one\n");
    Call::on(Verb::Close, 10).with("status", "delete").ok(&[]);
    assert!(!std::path::Path::new(&file.0).exists());
}

#[test]
fn non_advancing_input_reports_the_end_of_each_record() {
    let file = TestFile::holding("advance", "abcde\r\n\nfg");
    file.open(10).ok(&[]);
    for (status, size, expected) in [(0, 3, b"abc"), (-2, 2, b"de "), (-2, 0, b"   "), (-2, 2, b"fg "), (-1, 0, b"???")]
    {
        let mut piece = *b"???";
        let mut call = Call::on(Verb::Read, 10).format("(a)").with("advance", "no");
        assert_eq!((call.run(&[scalar(&mut piece)]), call.answer("size"), &piece), (status, size, expected));
    }
}

fn words(bytes: &[u8]) -> Vec<i32> {
    bytes.chunks(4).map(|word| i32::from_ne_bytes(word.try_into().unwrap())).collect()
}

#[test]
fn unformatted_records_are_chains_of_subrecords() {
    let file = TestFile::new("subrecords");
    file.open(10).with("form", "unformatted").ok(&[]);
    Call::on(Verb::Write, 10).ok(&[vector(&mut [7; 600])]);
    Call::on(Verb::Write, 10).ok(&[scalar(&mut 8)]);
    act(Verb::Flush, 10);
    let expected = [&[-1000][..], &[7; 250], &[1000, -1000], &[7; 250], &[-1000, 400], &[7; 100], &[-400, 4, 8, 4]];
    assert_eq!(words(&file.bytes()), expected.concat());
    act(Verb::Backspace, 10);
    act(Verb::Backspace, 10);
    let mut back = [0; 300];
    Call::on(Verb::Read, 10).ok(&[vector(&mut back)]);
    assert_eq!(back, [7; 300]);
    assert_eq!((Call::on(Verb::Read, 10).run(&[vector(&mut back)]), back[0]), (5016, 8));
    assert_eq!(Call::on(Verb::Read, 10).run(&[]), -1);
}

#[test]
fn bytes_can_be_swapped_and_a_cut_record_is_noticed() {
    let file = TestFile::holding("big-endian", [0, 0, 0, 4, 0, 0, 1, 2, 0, 0, 0, 4, 0, 0, 0, 9, 1]);
    file.open(10).with("form", "unformatted").with("convert", "big_endian").ok(&[]);
    let mut value = 0;
    Call::on(Verb::Read, 10).ok(&[scalar(&mut value)]);
    assert_eq!(value, 0x102);
    assert_eq!(Call::on(Verb::Read, 10).run(&[scalar(&mut value)]), 5017);
}

#[test]
fn direct_and_stream_files_are_written_in_place() {
    let file = TestFile::new("direct");
    file.open(10).with("access", "direct").with("form", "formatted").number("recl", 4).ok(&[]);
    Call::on(Verb::Write, 10).format("(i2)").number("rec", 2).ok(&[vector(&mut [2, 3])]);
    assert_eq!(act(Verb::Inquire, 10).answer("nextrec"), 4);
    Call::on(Verb::Write, 10).format("(i4)").number("rec", 1).ok(&[scalar(&mut 1)]);
    assert_eq!(Call::on(Verb::Read, 10).format("(i4)").number("rec", 4).run(&[]), 5002);
    act(Verb::Close, 10);
    assert_eq!(file.text(), "   1 2   3  ");
    file.open(10).with("access", "stream").ok(&[]);
    Call::on(Verb::Write, 10).number("pos", 3).ok(&[text("xy")]);
    let mut inquiry = act(Verb::Inquire, 10);
    assert_eq!((inquiry.answer("pos"), inquiry.answer("size"), inquiry.word("form")), (5, 12, "UNFORMATTED".into()));
    let mut all = [0; 13];
    assert_eq!(Call::on(Verb::Read, 10).number("pos", 1).run(&[scalar(&mut all)]), -1);
    assert_eq!(&all, b"  xy 2   3  \0");
}

#[test]
fn misuse_has_a_status_and_a_cause() {
    let file = TestFile::new("misuse");
    let refusal = |mut call: Call| (call.run(&[]), call.word("iomsg"));
    let missing = format!("Cannot open file '{}': No such file or directory", file.0);
    assert_eq!(refusal(file.open(10).with("status", "old")), (2, missing));
    assert_eq!(refusal(file.open(10).with("access", "any")), (5002, "Bad ACCESS parameter in OPEN statement".into()));
    assert_eq!(refusal(file.open(10).with("access", "direct")).0, 5003);
    file.open(10).with("status", "new").with("action", "write").ok(&[]);
    assert_eq!(refusal(file.open(11).with("status", "new")).0, 17);
    assert_eq!(refusal(file.open(10).with("form", "unformatted")).0, 5002);
    assert_eq!(refusal(Call::on(Verb::Read, 10).format("*")), (5007, "Cannot read from file opened for WRITE".into()));
    assert_eq!(refusal(Call::on(Verb::Write, 10)), (5001, "Missing format for FORMATTED data transfer".into()));
    assert_eq!(refusal(Call::on(Verb::Write, -3).format("*")).0, 5002);
    let mut outer = Call::on(Verb::Write, 10).format("*");
    outer.0.start();
    assert!(refusal(Call::on(Verb::Write, 10).format("*")).1.starts_with("Recursive I/O"));
    outer.ok(&[]);
}

#[test]
fn new_units_and_inquiry_by_name() {
    let file = TestFile::new("inquire");
    let inquire = || Call(Io::new(Verb::Inquire, ALL)).with("file", &file.0).ok(&[]);
    assert_eq!((inquire().answer("exist"), inquire().answer("number")), (0, -1));
    let scratch = Call(Io::new(Verb::Open, ALL)).with("status", "scratch").ok(&[]).answer("newunit");
    let named = Call(Io::new(Verb::Open, ALL)).with("file", &file.0).ok(&[]).answer("newunit");
    assert_eq!((scratch, named, inquire().answer("number")), (-10, -11, -11));
    assert_eq!(act(Verb::Inquire, scratch).answer("named"), 0);
    assert_eq!(Call(Io::new(Verb::Inquire, ALL)).ok(&[vector(&mut [0.0; 3]), text("ab")]).answer("iolength"), 26);
}

#[test]
fn a_failure_names_the_file_and_keeps_what_was_written() {
    let file = TestFile::new("failure");
    let outcome = crate::testing::outcome(3, || {
        file.open(10).ok(&[]);
        Call::on(Verb::Write, 10).format("('kept')").ok(&[]);
        crate::process::at("a.hpf:3");
        Call::handling(Verb::Read, 10, Handled { error: true, ..Handled::default() }).format("*").run(&[]);
    });
    assert_eq!(
        (outcome.status, outcome.stderr),
        (2, format!("a.hpf:3: error: End of file (unit 10, file '{}')\n", file.0))
    );
    assert_eq!(file.text(), "kept\n");
}
