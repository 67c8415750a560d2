use super::*;
use crate::testing::on_threads;

#[test]
fn groups_behave_as_lists() {
    let lists: [&[usize]; 7] = [&[], &[4], &[0, 1, 2], &[6, 4, 2, 0], &[1, 4, 7], &[5, 0, 3], &[2, 1, 0]];
    for list in lists {
        let group = Group::new(list);
        assert_eq!(group.to_vec(), list);
        for processor in 0..12 {
            assert_eq!(group.position(processor), list.iter().position(|&member| member == processor));
        }
        for other in lists {
            let common: Vec<usize> = list.iter().copied().filter(|member| other.contains(member)).collect();
            assert_eq!(group.intersection(&Group::new(other)), Group::new(&common));
            assert_eq!(group.is_subset_of(&Group::new(other)), common == list);
            assert_eq!(group == Group::new(other), list == other);
            assert_eq!(group.fingerprint(1) == Group::new(other).fingerprint(1), list == other);
        }
    }
    assert_eq!(Group::range(3, 2), Group::new(&[3, 4]));
}

#[test]
fn contexts_nest_and_have_their_own_spaces() {
    let spaces = on_threads(4, || {
        let outer = space();
        let half = Group::new(if me().is_multiple_of(2) { &[2, 0] } else { &[3, 1] });
        let entered = enter(&half);
        let inner = space();
        assert_eq!((active(), position(), number_of_processors()), (half.clone(), 1 - me() / 2, 4));
        {
            let _alone = enter_alone();
            assert!(is_alone() && space() != inner);
            assert_eq!((active(), position()), (Group::one(me()), 0));
        }
        assert!(!is_alone() && active() == half);
        drop(entered);
        assert_eq!((active_num_procs(), space()), (4, outer));
        (outer, inner)
    });
    assert!(spaces[0] == spaces[2] && spaces[1] == spaces[3] && spaces[0].0 == spaces[1].0);
    assert!(spaces[0].1 != spaces[1].1 && spaces[0].0 != spaces[0].1);
}

#[test]
fn a_context_that_is_left_holds_nothing() {
    on_threads(2, || {
        for entry in 0..100_000 {
            let _task = enter_task(&Group::one(me()), 1, entry);
            let _block = enter(&Group::one(me()));
        }
        assert!(FRAMES.with_borrow(|frames| frames.len() == 1 && frames.capacity() < 16));
    });
}
