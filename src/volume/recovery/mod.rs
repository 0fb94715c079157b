//! Recovery policy, once for every file system. A file system supplies facts and primitive edits;
//! what to believe, what to doubt and what a repair may touch is decided here.

pub mod accounts;
pub mod contents;
pub mod directories;
pub mod evidence;
pub mod inventory;
pub mod landmark;
pub mod memo;
pub mod nature;
pub mod placed;
pub mod plan;
pub mod pool;
pub mod remark;
pub mod repair;
pub mod salvage;
pub mod unclaimed;
pub mod verdict;
