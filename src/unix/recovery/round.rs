//! What the stages of one round of `fix` share.

use crate::unix::reading::flaws::InodeFlaws;
use crate::unix::reading::free_list::FreeList;
use crate::unix::reading::view::View;
use crate::unix::writing::writer::{BlockSource, Writer};
use crate::volume::allocator::BlockSupply;
use crate::volume::recovery::accounts::Accounts;
use crate::volume::recovery::plan::Plan;
use crate::volume::recovery::pool::Pool;
use crate::volume::{BlockNo, NodeNo, Run, Survey};
use crate::watch::Watch;

pub struct Repair<'a> {
    pub view: &'a View<'a>,
    pub survey: Survey,
    pub damage: InodeFlaws,
    /// These three are as they were before this round.
    pub list: FreeList,
    pub accounts: Accounts,
    pub loose: Vec<Run>,
    pub writer: Writer<'a, Pool<'a>>,
    pub plan: Plan,
    pub now: i64,
    pub watch: &'a dyn Watch,
}

impl Repair<'_> {
    pub fn name(&self, number: NodeNo) -> String {
        self.survey.name_of(self.view, number)
    }
}

impl BlockSource for Pool<'_> {
    fn remaining(&self) -> u32 {
        Pool::remaining(self)
    }

    fn take(&mut self) -> Option<BlockNo> {
        Some(BlockSupply::take(self, 1)?.first()?.first)
    }
}
