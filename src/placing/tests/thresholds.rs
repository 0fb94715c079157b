//! Each threshold, from both sides.

use crate::placing::bytes::{SURE, has_clean_edge, weigh_end};
use crate::placing::misread::is_many;
use crate::placing::moves::{are_ends_moved, is_proof};
use crate::placing::orders::is_convincing;
use crate::placing::slips::{Segment, Weights, is_like_a_slip};

#[test]
fn many_is_four_and_a_third() {
    assert_eq!([is_many(3, 3), is_many(4, 12), is_many(4, 13)], [false, true, false]);
}

#[test]
fn one_move_needs_another_failure() {
    assert_eq!([is_proof(0, 9), is_proof(1, 1), is_proof(1, 2), is_proof(2, 1)], [false, false, true, true]);
}

#[test]
fn moved_ends_must_be_most_of_the_missing_and_beyond_chance() {
    assert_eq!([are_ends_moved(3, 4, 8, 512), are_ends_moved(3, 5, 8, 512)], [true, false]);
    assert!(!are_ends_moved(3, 4, 9, 512));
}

#[test]
fn an_order_must_gain_more_if_landmarks_still_fail() {
    assert_eq!([is_convincing(16, 0, 1), is_convincing(15, 0, 1)], [true, false]);
    assert_eq!(
        [is_convincing(32, 2, 10), is_convincing(31, 2, 10), is_convincing(32, 2, 9)],
        [true, false, false]
    );
}

#[test]
fn an_edge_takes_three_bytes_of_filler_and_is_then_sure() {
    let sector = |length: usize| [vec![0x99; length], vec![0xE5; 128 - length]].concat();
    assert_eq!([has_clean_edge(&sector(125), 125), has_clean_edge(&sector(126), 126)], [true, false]);
    assert_eq!(
        [weigh_end(&sector(60), 60), weigh_end(&sector(61), 60), weigh_end(&sector(59), 60)],
        [SURE, 0, 0]
    );
}

#[test]
fn a_shortfall_of_over_a_track_or_two_known_ones_is_a_cut() {
    assert_eq!([is_like_a_slip(26, None), is_like_a_slip(27, None)], [true, false]);
    assert_eq!([is_like_a_slip(36, Some(18)), is_like_a_slip(37, Some(18))], [true, false]);
}

/// Two probes at shifts of -512 and 0. The first is in place, and the second has `weight` for being shifted.
fn weights(weight: i32) -> Weights {
    Weights { places: vec![0, 5120], shifts: vec![-512, 0], rows: vec![vec![0, 16], vec![weight, 0]] }
}

#[test]
fn a_slip_takes_more_than_a_sure_landmark_unless_the_length_calls_for_it() {
    let slips = |weight, surplus| weights(weight).best_path(surplus).len() - 1;
    assert_eq!([slips(12, None), slips(13, None), slips(1, Some(-512)), slips(2, Some(-512))], [0, 1, 0, 1]);
    let path = weights(13).best_path(None);
    assert_eq!(path, [Segment { probes: 0..1, shift: 1 }, Segment { probes: 1..2, shift: 0 }]);
}

#[test]
fn a_place_is_sure_with_a_lead_of_ten() {
    assert_eq!([9, 10].map(|weight| weights(weight).first_sure(1..2, 0, 0..2)), [None, Some(1)]);
}
