//! Special values, inquiries, random numbers and messages.

use super::model::*;
use crate::abi::{Align, C64, Darray, Element, Format, Pick, Placement, Processors, Triplet, assign};
use crate::library::arguments::text;
use crate::library::part::Held;
use crate::library::strided::Shape;
use crate::library::*;
use crate::testing::{on_threads, outcome};

const DOUBLE: Element = Element::real(8);

fn cyclic(values: &[f64]) -> Darray {
    let local = Held::fresh(DOUBLE, &Shape::of(&[values.len()]));
    values.iter().enumerate().for_each(|(k, &value)| local.line().write(k, value));
    let array =
        Darray::new("a", DOUBLE, &[(1, values.len() as i64)], Placement::Distribute(&[Format::Cyclic(1)], None), &[]);
    assign(&array, local.array());
    array
}

fn reals(array: &Darray) -> Vec<f64> {
    let copy = Held::fresh(array.element(), &arguments::shape_of(array));
    assign(copy.array(), array);
    (0..copy.line().count()).map(|k| copy.line().real(k)).collect()
}

fn values(array: &Darray) -> Vec<i64> {
    Model::of(array).values
}

fn vector(values: &[i64]) -> Darray {
    Model::vector(values.to_vec()).local(INTEGER)
}

#[test]
fn nans_and_infinities_are_treated_as_gfortran_does() {
    const NAN: f64 = f64::NAN;
    for processors in [1, 2, 4] {
        on_threads(processors, || {
            let largest = |array: &[f64]| reals(&maxval(DOUBLE, &cyclic(array), NONE, NONE))[0];
            assert_eq!(
                [largest(&[NAN, 1.0, NAN]), largest(&[]), largest(&[f64::NEG_INFINITY])],
                [1.0, -f64::MAX, f64::NEG_INFINITY]
            );
            assert!(largest(&[NAN, NAN]).is_nan());
            let place = |array: &[f64]| values(&minloc(INTEGER, &cyclic(array), NONE, NONE, NONE))[0];
            assert_eq!([place(&[NAN, 2.0, NAN, 2.0]), place(&[NAN, NAN]), place(&[NAN, f64::INFINITY])], [2, 1, 2]);
            assert_eq!(values(&grade_up(INTEGER, &cyclic(&[0.0, NAN, -0.0, -1.5, -2.0]), NONE)), [5, 4, 1, 3, 2]);
        });
    }
}

#[test]
fn norms_neither_overflow_nor_underflow() {
    on_threads(3, || {
        for scale in [0.0, 1.0, 2_f64.powi(900), 2_f64.powi(-900)] {
            assert_eq!(reals(&norm2(DOUBLE, &cyclic(&[3.0 * scale, 0.0, 0.0, -4.0 * scale]), NONE)), [5.0 * scale]);
        }
        let matrix = reshape(DOUBLE, &cyclic(&[3.0, 5.0, 4.0, 12.0]), &vector(&[2, 2]), NONE, NONE);
        assert_eq!(reals(&norm2(DOUBLE, &matrix, &scalar(2))), [5.0, 13.0]);
    });
}

#[test]
fn strings_have_extremes() {
    on_threads(3, || {
        let element = Element::character(3);
        let array = Darray::new("a", element, &[(1, 4)], Placement::Distribute(&[Format::Block], None), &[]);
        assign(&array, &Model::vector(vec![5, 9, 2, 7]).local(element));
        assert_eq!([maxval, minval].map(|extreme| values(&extreme(element, &array, NONE, NONE))[0]), [9, 2]);
        assert_eq!(text(&minval(element, &array, NONE, &scalar(0))), [255; 3]);
    });
}

#[test]
fn complex_products_cross_every_block_boundary() {
    let element = Element::complex(8);
    let (rows, inner, columns) = (131, 259, 8);
    let entry = |k: usize| C64::new((k % 7) as f64, (k % 5) as f64 - 2.0);
    let [a, b] = [[rows, inner], [inner, columns]].map(|shape| {
        let matrix = Held::fresh(element, &Shape::of(&shape));
        (0..shape[0] * shape[1]).for_each(|k| matrix.line().write(k, entry(k)));
        matrix.into_array()
    });
    let product = matmul(element, &a, &b);
    let line = Held::whole(&product).line();
    for (k, place) in places(&[rows, columns]).iter().enumerate() {
        let expected: C64 = (0..inner).map(|l| entry(place[0] + rows * l) * entry(l + inner * place[1])).sum();
        assert_eq!(line.read::<C64>(k), expected);
    }
}

#[test]
fn random_numbers_do_not_depend_on_the_mapping() {
    for_all(|dice| {
        let shape = dice.shape();
        let zeros = dice.model(&shape, 0, 0);
        let (array, seed) = (dice.lay(&zeros, &ORDERED[2..]), vector(&[0; 8]));
        random_seed(NONE, NONE, &seed);
        random_number(&array);
        random_seed(NONE, &seed, NONE);
        let one = Darray::local(array.element(), &[]);
        for number in reals(&array) {
            random_number(&one);
            assert_eq!(reals(&one), [number]);
        }
    });
}

#[test]
fn random_numbers_are_uniform_and_streams_unrelated() {
    let draw = |state| {
        let array = Darray::local(DOUBLE, &[(1, 16_000)]);
        random::set_state(state);
        random_number(&array);
        reals(&array)
    };
    let start = random::state();
    let (first, second) = (draw(start.stream(1)), draw(start.stream(2)));
    for partners in [&second[..], &first[1..]] {
        let mut cells = [0.0_f64; 16];
        first.iter().zip(partners).for_each(|(x, y)| cells[(x * 4.0) as usize * 4 + (y * 4.0) as usize] += 1.0);
        let chi_squared: f64 = cells.iter().map(|count| (count - 1000.0).powi(2) / 1000.0).sum();
        assert!(chi_squared < 38.0, "{cells:?}");
    }
}

#[test]
fn mappings_are_reported() {
    on_threads(6, || {
        let grid = Processors::declare("p", &[(1, 2), (0, 2)], false);
        let onto = grid.section(&[Pick::Range(Triplet::new(1, 2, 1)), Pick::Range(Triplet::new(0, 2, 2))]);
        let sizes = vector(&[3, 5]);
        let formats = [Format::Cyclic(3), Format::Collapsed, Format::GenBlock(&sizes)];
        let template = Darray::new(
            "t",
            Element::NOTHING,
            &[(1, 20), (0, 4), (1, 8)],
            Placement::Distribute(&formats, Some(&onto)),
            &[],
        );
        let subscripts = [Align::Affine { axis: 1, scale: -2, offset: 15 }, Align::Replicated, Align::Fixed(6)];
        let new = |name| {
            Darray::new(name, DOUBLE, &[(1, 3), (1, 5)], Placement::Align(&template, &subscripts), &[(0, 0), (1, 2)])
        };
        let (array, _other) = (new("a"), new("b"));
        let [a, b, c, d, e, f] = [(); 6].map(|()| vector(&[-1; 3]));
        let [x, y] = [(); 2].map(|()| scalar(-1));
        let names = Darray::local(Element::character(10), &[(1, 3)]);
        let joined = || String::from_utf8(text(&transfer(Element::character(30), &names, &scalar(0), NONE))).unwrap();

        hpf_alignment(&array, &a, &b, &c, &d, &x, NONE, &y);
        assert_eq!([&a, &b, &c, &d].map(values), [[0, 13, -1], [0, 5, -1], [0, -2, -1], [0, 1, -1]]);
        assert_eq!([&x, &y].map(values), [[0], [5]]);

        hpf_template(&array, &x, &a, &b, &names, &c, &y, NONE);
        assert_eq!([&a, &b, &c].map(values), [[1, 0, 1], [20, 4, 8], [2, 5, 6]]);
        assert_eq!([&x, &y].map(values), [[3], [2]]);
        assert_eq!(joined(), "NORMAL    REPLICATEDSINGLE    ");

        hpf_distribution(&array, &names, &a, &x, &b, &c, &d, &e, NONE, &f);
        assert_eq!(joined(), "CYCLIC    COLLAPSED GEN_BLOCK ");
        assert_eq!(
            [&a, &b, &c, &d, &e, &f].map(values),
            [[3, 5, 0], [2, 2, 8], [1, 1, 0], [2, 1, 2], [1, 1, 2], [0, 2, -1]]
        );
        assert_eq!(values(&x), [2]);

        let map = vector(&[0; 20]);
        hpf_map_array(&array, &scalar(1), &map);
        assert_eq!(values(&map)[..8], [1, 1, 1, 2, 2, 2, 1, 1]);
        hpf_number_mapped(&array, &scalar(1), &a);
        hpf_number_mapped(&array, &scalar(2), &b);
        assert_eq!([&values(&a)[..2], &values(&b)[..2]], [[11, 9], [3, 5]]);
    });
}

#[test]
fn kinds_are_selected() {
    assert_eq!([2, 5, 18, 19].map(|r| values(&selected_int_kind(INTEGER, &scalar(r)))[0]), [1, 4, 8, -1]);
    let kind = |(p, r)| values(&selected_real_kind(INTEGER, &scalar(p), &scalar(r), NONE))[0];
    assert_eq!([(6, 37), (6, 38), (16, 1), (1, 400), (16, 400)].map(kind), [4, 8, -1, -2, -3]);
}

#[test]
fn every_processor_sees_one_clock_and_one_seed() {
    let seen = on_threads(3, || {
        let (count, date, seed) = (Darray::local(Element::integer(8), &[]), vector(&[0; 8]), vector(&[0; 8]));
        system_clock(&count, NONE, NONE);
        date_and_time(NONE, NONE, NONE, &date);
        random_seed(NONE, NONE, NONE);
        random_seed(NONE, NONE, &seed);
        [&count, &date, &seed].map(values)
    });
    assert!(seen[0][0][0] > 0 && seen[0][1][0] > 2000 && seen[0][2] != [0; 8]);
    assert!(seen.iter().all(|other| *other == seen[0]));
}

fn string(value: &str) -> Darray {
    let string = Held::fresh(Element::character(value.len()), &Shape::default());
    string.fill(value.as_bytes());
    string.into_array()
}

#[test]
fn the_environment_and_the_shell_are_reached_once() {
    let run = outcome(3, || {
        let (value, length, status) = (string("12345"), scalar(0), scalar(0));
        get_environment_variable(&string("CARGO_PKG_NAME  "), &value, &length, &status, NONE);
        assert_eq!((text(&value), values(&length), values(&status)), (b"dalib".to_vec(), vec![8], vec![-1]));
        get_command_argument(&scalar(999), &value, &length, &status);
        assert_eq!((text(&value), values(&length), values(&status)), (b"     ".to_vec(), vec![0], vec![42]));
        execute_command_line(&string("echo once; exit 3"), NONE, &status, NONE, NONE);
        exit(&status);
    });
    assert_eq!((run.status, &*run.stdout, &*run.stderr), (3, "once\n", ""));
}

#[test]
fn bad_arguments_are_named() {
    type Call = fn(&Darray) -> Darray;
    let cases: [(Call, &str); 7] = [
        (|a| sum(DOUBLE, a, &scalar(2), NONE), "DIM of SUM is 2, but must be from 1 to 1"),
        (|a| sum(DOUBLE, a, NONE, &vector(&[1])), "MASK of SUM has shape [1], but must have shape [3]"),
        (|a| reshape(DOUBLE, a, &vector(&[2, 2]), NONE, NONE), "RESHAPE needs 4 elements, but SOURCE has 3"),
        (|a| pack(DOUBLE, a, &scalar(1), &cyclic(&[0.0])), "selects 3 elements, but VECTOR has only 1"),
        (|a| sum_scatter(DOUBLE, a, a, NONE, &[&vector(&[1, 2, 4])]), "the index 4 for dimension 1 of BASE"),
        (|a| matmul(DOUBLE, a, a), "MATMUL cannot multiply arrays of shapes [3] and [3]"),
        (|_| transpose(DOUBLE, NONE, NONE), "an argument of TRANSPOSE is not allocated"),
    ];
    for (call, message) in cases {
        let run = outcome(2, || drop(call(&cyclic(&[1.0, 2.0, 3.0]))));
        assert!(run.status != 0 && run.stderr.contains(message), "{}", run.stderr);
    }
}
