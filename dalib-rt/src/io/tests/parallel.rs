use super::*;
use crate::abi::{Format, Group, Placement, Select, Triplet, assign, enter, order_io};
use crate::context::me;
use crate::testing::{on_threads, outcome};

const SHAPE: [Bounds; 3] = [(0, 8), (1, 7), (2, 4)];
const COUNT: usize = 9 * 7 * 3;

fn distributed(formats: &[Format], values: &mut [i32]) -> Darray {
    let array = Darray::new("a", i32::ELEMENT, &SHAPE, Placement::Distribute(formats, None), &[]);
    assign(&array, &shaped(values, i32::ELEMENT, SHAPE));
    array
}

fn gathered(array: &Darray) -> Vec<i32> {
    let mut values = vec![0; COUNT];
    assign(&shaped(&mut values, i32::ELEMENT, SHAPE), array);
    values
}

#[test]
fn a_file_is_the_same_on_any_number_of_processors() {
    let values: Vec<i32> = (1..=COUNT as i32).collect();
    for processors in [1, 3, 4] {
        let file = TestFile::new("distributed");
        on_threads(processors, || {
            let source = distributed(&[Format::Block, Format::Cyclic(2), Format::Collapsed], &mut values.clone());
            let target = distributed(&[Format::Collapsed, Format::Collapsed, Format::Block], &mut [0; COUNT]);
            let backwards = source.section(&[Select::Range(Triplet::new(8, 0, -4)), Select::At(2), Select::At(2)]);
            let mut row = [0; 3];
            file.open(10).with("access", "stream").ok(&[]);
            Call::on(Verb::Write, 10).ok(&[source, backwards]);
            Call::on(Verb::Read, 10).number("pos", 1).ok(&[target.clone(), vector(&mut row)]);
            assert_eq!((gathered(&target), row), (values.clone(), [18, 14, 10]));
        });
        assert_eq!(file.bytes(), values.iter().chain(&[18, 14, 10]).flat_map(|v| v.to_ne_bytes()).collect::<Vec<_>>());
    }
}

#[test]
fn a_short_read_leaves_the_rest_and_tells_everyone() {
    let file = TestFile::holding("short", "60*1,,2\n");
    on_threads(3, || {
        let array = distributed(&[Format::Cyclic(1), Format::Collapsed, Format::Collapsed], &mut [9; COUNT]);
        file.open(10).ok(&[]);
        let mut call = Call::on(Verb::Read, 10).format("*");
        assert_eq!(call.run(std::slice::from_ref(&array)), -1);
        assert!(call.0.failed());
        assert_eq!(call.word("iomsg"), "End of file");
        assert_eq!(gathered(&array), [&[1; 60][..], &[9, 2], &[9; COUNT - 62]].concat());
    });
}

/// Runs `block` on some processors, ordered with what comes before and after.
fn on(processors: &[usize], block: impl FnOnce()) {
    let group = Group::new(processors);
    if group.is_member() {
        let _entered = enter(&group);
        block();
    }
    order_io();
}

fn print(unit: i64, mut value: i32) {
    Call::handling(Verb::Write, unit, Handled::default()).format("(i0)").ok(&[scalar(&mut value)]);
}

fn next_number(unit: i64) -> i32 {
    let mut value = 0;
    Call::on(Verb::Read, unit).format("*").ok(&[scalar(&mut value)]);
    value
}

#[test]
fn a_unit_can_be_used_away_from_its_holder() {
    let file = TestFile::new("shared");
    on_threads(4, || {
        on(&[2, 3], || _ = file.open(10).ok(&[]));
        print(10, 1);
        order_io();
        on(&[1], || print(10, 2));
        on(&[3, 1], || _ = Call::on(Verb::Write, 10).format("(i0)").ok(&[scalar(&mut 3)]));
        act(Verb::Rewind, 10);
        assert_eq!(next_number(10), 1);
        order_io();
        on(&[3, 1], || assert_eq!(next_number(10), 2));
        on(&[2], || assert_eq!(next_number(10), 3));
        assert_eq!(Call(Io::new(Verb::Inquire, ALL)).with("file", &file.0).ok(&[]).answer("number"), 10);
        order_io();
        on(&[1], || _ = act(Verb::Close, 10));
        assert_eq!(act(Verb::Inquire, 10).answer("opened"), 0);
    });
    assert_eq!(file.text(), "1\n2\n3\n");
}

#[test]
fn concurrent_tasks_share_input_and_output_by_whole_records() {
    let lines: String = (0..400).map(|k| format!("{k}\n")).collect();
    let (input, log) = (TestFile::holding("work", lines), TestFile::new("log"));
    on_threads(4, || {
        input.open(10).ok(&[]);
        log.open(11).ok(&[]);
        on(&[me()], || (0..100).for_each(|_| print(11, next_number(10))));
    });
    let mut numbers: Vec<i32> = log.text().lines().map(|line| line.parse().unwrap()).collect();
    numbers.sort_unstable();
    assert_eq!(numbers, Vec::from_iter(0..400));
}

#[test]
fn tasks_have_their_own_units_until_the_choice_is_unclear() {
    let files = [0, 1, 2].map(|k| TestFile::new(&format!("own{k}")));
    let outcome = outcome(3, || {
        on(&[me()], || {
            if me() > 0 {
                files[me()].open(10).ok(&[]);
                print(10, me() as i32);
            }
        });
        print(10, 0);
    });
    assert!(outcome.stderr.contains("Several tasks have left this unit open"), "{}", outcome.stderr);
    assert_eq!([files[1].text(), files[2].text()], ["1\n", "2\n"]);
}
