//! The calculator, and conversion between blocks and addresses.

use super::Invocation;
use crate::error::{Error, Result};
use crate::language::Operator;
use crate::render::classic;
use crate::text::hex;
use crate::volume::BlockNo;

impl Invocation<'_> {
    pub(super) fn address(&self, block: BlockNo) -> Result<()> {
        self.session.check_block(block)?;
        self.say(format!("absolute address = {}", hex(self.session.geometry().offset(block))));
        Ok(())
    }

    pub(super) fn block(&self, address: u32) -> Result<()> {
        let block = self.session.geometry().block_at(address.into());
        self.session.check_block(block)?;
        self.say(format!("block number = {block}"));
        Ok(())
    }

    pub(super) fn show_number(&self, value: u32) -> Result<()> {
        self.console.print(&classic::number(value));
        Ok(())
    }

    pub(super) fn calculate(&self, operator: Operator, a: u32, b: u32) -> Result<()> {
        let overflow = || Error::invalid("overflow").note("a result must lie between 0 and 0FFFFFFFF");
        let by_zero = || Error::invalid("division by zero").note("the second number is the divisor");
        self.show_number(match operator {
            Operator::Add => a.checked_add(b).ok_or_else(overflow),
            Operator::Subtract => a.checked_sub(b).ok_or_else(overflow),
            Operator::Multiply => a.checked_mul(b).ok_or_else(overflow),
            Operator::Divide => a.checked_div(b).ok_or_else(by_zero),
            Operator::Modulo => a.checked_rem(b).ok_or_else(by_zero),
        }?)
    }
}
