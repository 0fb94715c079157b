//! Deals the commands out to the causes, so that they can be typed in the order in which the causes are listed.
//!
//! A command that follows a path or chooses a block is safe only once every node leads to its own blocks. Where a
//! later cause still has such a node to mend, the command waits for that cause.

use std::collections::{BTreeMap, BTreeSet};

use super::blame::Suspect;
use super::{Cause, Remedy};

/// When a command is typed, among those of one cause.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// It names its place by number, and commands from `Entries` on depend on it.
    Foundation,
    /// It names its place by number, and nothing depends on it.
    Structure,
    Entries,
    Records,
    Rebuilding,
    /// It gives a system file its name again.
    Relisting,
    /// The first command that gives a name needs it.
    BeforeNaming,
    Naming,
    /// It states a count that holds only when every file has its name.
    Totals,
    Ending,
}

pub struct Order {
    /// `None` if it serves whichever cause needs it first.
    pub suspect: Option<Suspect>,
    pub phase: Phase,
    pub remedy: Remedy,
}

/// `causes` has the gravest first, and a cause for the suspect of each order but a doubt.
pub fn deal(mut causes: Vec<(Suspect, Cause)>, orders: Vec<Order>) -> Vec<Cause> {
    let having = |is_wanted: fn(Phase) -> bool| -> BTreeSet<Suspect> {
        orders.iter().filter(|order| is_wanted(order.phase)).filter_map(|order| order.suspect).collect()
    };
    let (founding, unhindered) = (having(|it| it == Phase::Foundation), having(|it| it <= Phase::Structure));
    let mendable = having(|phase| phase != Phase::Ending);
    // A cause that would have nothing but waiting commands is listed after the one that it waits for.
    let last_founding =
        |causes: &[(Suspect, Cause)]| causes.iter().rposition(|(it, _)| founding.contains(it)).unwrap_or(0);
    let end = (last_founding(&causes) + 1).min(causes.len());
    causes[..end].sort_by_key(|(suspect, _)| mendable.contains(suspect) && !unhindered.contains(suspect));
    let barrier = last_founding(&causes);

    let ranks: BTreeMap<Suspect, usize> = causes.iter().map(|&(suspect, _)| suspect).zip(0..).collect();
    let rank_of = |order: &Order| ranks.get(&order.suspect?).copied();
    let naming = || {
        orders
            .iter()
            .filter(|order| matches!(order.phase, Phase::Relisting | Phase::Naming))
            .filter_map(rank_of)
            .map(|it| it.max(barrier))
    };
    let (first_naming, last_naming) = (naming().min(), naming().max().unwrap_or(0));
    let last_mended = orders.iter().filter_map(rank_of).max().unwrap_or(0);
    let first_rebuilding =
        orders.iter().filter(|order| order.phase == Phase::Rebuilding).filter_map(rank_of).min();

    let mut dealt: Vec<(usize, Phase, Remedy)> = Vec::new();
    let mut rebuilders = BTreeMap::new();
    for order in orders {
        let rank = rank_of(&order);
        let turn = match (order.phase, rank) {
            (Phase::Foundation | Phase::Structure, Some(rank)) => rank,
            (Phase::Totals, Some(rank)) => rank.max(barrier).max(last_naming),
            (_, Some(rank)) => rank.max(barrier),
            (Phase::Totals | Phase::Ending, None) => last_mended.max(barrier),
            (Phase::Rebuilding, None) if first_naming.is_none_or(|first| first_rebuilding <= Some(first)) => {
                continue;
            }
            (_, None) => first_naming.unwrap_or(barrier),
        };
        if let Some(rank) = rank.filter(|&rank| rank < turn) {
            causes[rank].1.finished_by = causes[rank].1.finished_by.max(Some(turn));
        }
        // One rebuilding serves all the causes that wait for it.
        if order.phase != Phase::Rebuilding
            || *rebuilders.entry(turn).or_insert(order.suspect) == order.suspect
        {
            dealt.push((turn, order.phase.max(Phase::Structure), order.remedy));
        }
    }
    dealt.sort_by_key(|&(turn, phase, _)| (turn, phase));
    for (turn, _, remedy) in dealt {
        if let Some((_, cause)) = causes.get_mut(turn) {
            cause.remedies.push(remedy);
        }
    }
    causes.into_iter().map(|(_, cause)| cause).collect()
}
