//! `cargo test` runs a fixed share of the cases of each long test. `ALL_CASES=1`, which `.ci/run` sets, runs them all.

/// Whoever chooses the cases of a test with one of the other variables wants none of those left out.
const ASKING_FOR_ALL: [&str; 9] = [
    "ALL_CASES",
    "CAPTURE_ROUNDS",
    "CARVE_ROUNDS",
    "DAMAGE_ROUNDS",
    "MISLEADING_SEEDS",
    "SEQUENCE_SEEDS",
    "SWEEP",
    "SWEEP_ONLY",
    "SWEEP_VARIANT",
];

pub fn runs_all_cases() -> bool {
    ASKING_FOR_ALL.iter().any(|name| std::env::var_os(name).is_some())
}

/// The step from one case to the next, or what to divide a count of cases by. It is 1 if all cases run.
pub fn one_in(step: usize) -> usize {
    if runs_all_cases() { 1 } else { step }
}
