//! The one table of commands. It feeds the parser, `help`, completion and suggestions.

use nom::Parser;
use nom::combinator::{opt, success};
use nom::sequence::preceded;

use super::command::{Cell, Command, NodeAction, Operator};
use super::grammar::{self, block, node, one_or_two, path_or_root};
use super::words::{Parsed, keyword, number, separator, text};
use super::{blocks, copying, mending};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fidelity {
    /// Intel's 1984 document prints its output.
    Documented,
    /// V3.1 had it, but no manual for it is known: the wording is ours.
    Reconstructed,
    New,
}

/// What a command's arguments are, for completion.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Takes {
    Nothing,
    /// Fnode numbers, for which paths will do.
    Nodes,
    /// An fnode, then its field names.
    Fields,
    /// The label's field names.
    LabelFields,
    Path,
    Paths,
    TextThenPath,
    /// A path, one further argument, and then any of these keywords.
    PathThenKeywords(&'static [&'static str]),
    Host,
    HostThenPath,
    /// One or more host files, and then a path.
    HostsThenPath,
    HostThenKeywords(&'static [&'static str]),
    /// A count of steps, `ALL` or a host file.
    StepsOrHost,
    /// Three block numbers, and then perhaps a host file.
    BlocksThenHost,
    PathThenHost,
    Keywords(&'static [&'static str]),
    Command,
    Topic,
}

impl Takes {
    /// Whether an argument may be a host file.
    pub fn names_host_file(self) -> bool {
        matches!(
            self,
            Self::Host
                | Self::HostThenPath
                | Self::HostsThenPath
                | Self::HostThenKeywords(_)
                | Self::PathThenHost
                | Self::StepsOrHost
                | Self::BlocksThenHost
        )
    }

    pub fn names_path(self) -> bool {
        matches!(self, Self::Path | Self::Paths | Self::TextThenPath | Self::PathThenKeywords(_))
    }
}

pub struct Entry {
    /// The full name first.
    pub names: &'static [&'static str],
    pub syntax: &'static str,
    pub summary: &'static str,
    pub example: &'static str,
    /// A few more sentences for `help NAME` and the man page, or none.
    pub details: &'static str,
    pub fidelity: Fidelity,
    pub takes: Takes,
    pub arguments: fn(&str) -> Parsed<'_, Command>,
}

impl Entry {
    /// Every form of the command, for `help`.
    pub fn full_usage(&self) -> String {
        format!("{} {}", self.names[0], self.syntax).trim_end().to_owned()
    }

    /// The usage that an error gives. Transcripts hold it, so it leaves out the forms that were added later.
    pub fn usage(&self) -> String {
        match self.names[0] {
            "put" => "put HOSTPATH [PATH]".to_owned(),
            "rm" => "rm PATH".to_owned(),
            _ => self.full_usage(),
        }
    }

    /// The option that may come before its arguments, such as the `-r` of `rm`.
    pub fn own_option(&self) -> Option<&'static str> {
        Some(self.syntax.strip_prefix('[')?.split_once(']')?.0).filter(|word| word.starts_with('-'))
    }
}

pub fn find(name: &str) -> Option<&'static Entry> {
    COMMANDS.iter().find(|entry| entry.names.iter().any(|known| known.eq_ignore_ascii_case(name)))
}

/// Every name of every command, abbreviations included.
pub fn names() -> impl Iterator<Item = &'static str> {
    COMMANDS.iter().flat_map(|entry| entry.names.iter().copied())
}

const WIDTHS: Takes = Takes::Keywords(&["mode=", "time=", "align=", "origin="]);
const NEW_VOLUME: Takes = Takes::HostThenKeywords(&[
    "size=",
    "diskette=",
    "files=",
    "granularity=",
    "devgran=",
    "extensionsize=",
    "interleave=",
    "mapstart=",
    "name=",
    "reserve",
]);
const MAPS: Takes = Takes::Keywords(&["fnode=", "block=", "badblock="]);

/// Rows of: names, syntax, fidelity, what it takes, summary, example, any details => parser.
macro_rules! commands {
    ($($names:expr, $syntax:literal, $fidelity:ident, $takes:expr, $summary:literal, $example:literal $(, $details:literal)? => $parser:expr;)*) => {
        &[$(Entry {
            names: &$names,
            syntax: $syntax,
            summary: $summary,
            example: $example,
            details: concat!($($details)?),
            fidelity: Fidelity::$fidelity,
            takes: $takes,
            arguments: $parser,
        }),*]
    };
}

pub static COMMANDS: &[Entry] = commands! {
    ["disk"], "", Documented, Takes::Nothing,
        "Show the volume's size, granularity and free space", "disk"
        => |i| Ok((i, Command::Disk));
    ["displayfnode", "df", "displayinode"], "N", Documented, Takes::Nodes,
        "Show an fnode or i-node", "df 6"
        => |i| node.map(|node| Command::DisplayFnode { node, saved: false }).parse(i);
    ["displaysavefnode", "dsf"], "N", Documented, Takes::Nodes,
        "Show an fnode's copy in R?SAVE", "dsf 6"
        => |i| node.map(|node| Command::DisplayFnode { node, saved: true }).parse(i);
    ["displaydirectory", "dd"], "N", Reconstructed, Takes::Nodes,
        "List a directory's names, fnodes and types", "dd /"
        => |i| node.map(Command::DisplayDirectory).parse(i);
    ["read", "r"], "[N]", Reconstructed, Takes::Nothing,
        "Read block N into the buffer", "read 1"
        => |i| opt(block).map(Command::Read).parse(i);
    ["displaybyte", "d", "db"], "[FROM[,TO]]", Reconstructed, Takes::Nothing,
        "Show the buffer as bytes", "db 0,3F"
        => |i| grammar::display(Cell::Byte, i);
    ["displayword", "dw"], "[FROM[,TO]]", Reconstructed, Takes::Nothing,
        "Show the buffer as words", "dw 0,1F"
        => |i| grammar::display(Cell::Word, i);
    ["displaynextblock", "dnb", ">"], "", Reconstructed, Takes::Nothing,
        "Read and show the next block", "dnb"
        => |i| Ok((i, Command::DisplayNeighbour(1)));
    ["displaypreviousblock", "dpb", "<"], "", Reconstructed, Takes::Nothing,
        "Read and show the previous block", "dpb"
        => |i| Ok((i, Command::DisplayNeighbour(-1)));
    ["substitutebyte", "substitute", "s", "sb"], "[OFFSET [= V...]]", Reconstructed, Takes::Nothing,
        "Change bytes of the buffer, to numbers or text", "sb 10 = \"Hi\" 0D"
        => |i| grammar::substitute(Cell::Byte, i);
    ["substituteword", "sw"], "[OFFSET [= V...]]", Reconstructed, Takes::Nothing,
        "Change words of the buffer", "sw 10 = 0025"
        => |i| grammar::substitute(Cell::Word, i);
    ["write", "w"], "[N]", Reconstructed, Takes::Nothing,
        "Write the buffer to block N", "write"
        => |i| opt(block).map(Command::Write).parse(i);
    ["verify", "v"], "[NAMED1|NAMED2|NAMED|PHYSICAL|ALL|CONTENTS] [LIST]", Reconstructed, Takes::Keywords(&["named1", "named2", "named", "physical", "all", "contents", "list"]),
        "Check the tree, the maps or every block", "verify all"
        => grammar::verification;
    ["save"], "", Reconstructed, Takes::Nothing,
        "Write the maps that the last verify rebuilt", "save"
        => |i| Ok((i, Command::Save));
    ["allocate"], "FNODE=N[,M] | BLOCK=N[,M] | BADBLOCK=N[,M]", Reconstructed, MAPS,
        "Mark fnodes or blocks in use, or blocks bad", "allocate block=100,103"
        => |i| grammar::mark(true, i);
    ["free"], "FNODE=N[,M] | BLOCK=N[,M] | BADBLOCK=N[,M]", Reconstructed, MAPS,
        "Mark fnodes or blocks free, or blocks good", "free block=100,103"
        => |i| grammar::mark(false, i);
    ["listbadblocks", "lbb"], "", Reconstructed, Takes::Nothing,
        "List the blocks marked bad", "lbb"
        => |i| Ok((i, Command::ListBadBlocks));
    ["backupfnodes", "bf"], "", Documented, Takes::Nothing,
        "Copy the fnode file to R?SAVE", "bf"
        => |i| Ok((i, Command::BackUpFnodes));
    ["restorefnode", "restorefnodes", "rf"], "N[,M]", Documented, Takes::Nodes,
        "Copy fnodes back from R?SAVE", "rf 9,0C"
        => |i| one_or_two(node, i).map(|(rest, (first, last))| (rest, Command::RestoreFnodes(first, last)));
    ["restorevolumelabel", "rvl", "rv"], "", Documented, Takes::Nothing,
        "Copy the labels back from R?SAVE", "rvl"
        => |i| Ok((i, Command::RestoreVolumeLabel));
    ["address"], "N", Reconstructed, Takes::Nothing,
        "Give the byte address of block N", "address 1A"
        => |i| block.map(Command::Address).parse(i);
    ["block"], "A", Reconstructed, Takes::Nothing,
        "Give the block that holds byte address A", "block 0D00"
        => |i| number.map(Command::Block).parse(i);
    ["hex"], "N", Reconstructed, Takes::Nothing,
        "Show a number in hex", "hex 3328T"
        => |i| number.map(Command::Hex).parse(i);
    ["dec"], "N", Reconstructed, Takes::Nothing,
        "Show a number in decimal", "dec 0D00"
        => |i| number.map(Command::Decimal).parse(i);
    ["add", "+"], "A,B", Reconstructed, Takes::Nothing,
        "Add", "add 0D00,5A"
        => |i| grammar::arithmetic(Operator::Add, i);
    ["sub", "-"], "A,B", Reconstructed, Takes::Nothing,
        "Subtract", "sub 200,180"
        => |i| grammar::arithmetic(Operator::Subtract, i);
    ["mul", "*"], "A,B", Reconstructed, Takes::Nothing,
        "Multiply", "mul 9,90T"
        => |i| grammar::arithmetic(Operator::Multiply, i);
    ["div", "/"], "A,B", Reconstructed, Takes::Nothing,
        "Divide", "div 32A,100"
        => |i| grammar::arithmetic(Operator::Divide, i);
    ["mod"], "A,B", Reconstructed, Takes::Nothing,
        "Give the remainder of a division", "mod 32A,100"
        => |i| grammar::arithmetic(Operator::Modulo, i);
    ["help", "?"], "[NAME]", Documented, Takes::Command,
        "List the commands, or describe a command or a topic", "help verify"
        => |i| opt(grammar::phrase).map(Command::Help).parse(i);
    ["exit", "quit"], "", Documented, Takes::Nothing,
        "Leave; so does Control-D", "exit"
        => |i| Ok((i, Command::Exit));
    ["ls"], "[PATH]", New, Takes::Path,
        "List names, sizes, dates, rights and damage", "ls /"
        => |i| path_or_root.map(Command::List).parse(i);
    ["tree"], "[PATH]", New, Takes::Path,
        "Show a directory and all that is under it", "tree"
        => |i| path_or_root.map(Command::Tree).parse(i);
    ["cat"], "PATH", New, Takes::Path,
        "Print a file", "cat /readme.txt"
        => |i| text.map(Command::Cat).parse(i);
    ["extract"], "[PATH] FOLDER", New, Takes::PathThenHost,
        "Copy out all that survives; never writes the image", "extract recovered"
        => grammar::extract;
    ["carve"], "FOLDER", New, Takes::Host,
        "Find files by content where no whole file lies", "carve carved"
        => |i| text.map(Command::Carve).parse(i);
    ["report"], "FILE", New, Takes::Host,
        "Write a web page about the disk and its files", "report disk.html"
        => |i| text.map(Command::Report).parse(i);
    ["undelete"], "[PATH|N [PATH]]", New, Takes::Nodes,
        "List what is left of deleted files, or bring one back", "undelete /notes.txt"
        => grammar::undelete;
    ["fix"], "", New, Takes::Nothing,
        "Plan a repair, ask, apply it and verify again", "fix"
        => |i| Ok((i, Command::Fix));
    ["diagnose"], "", New, Takes::Nothing,
        "Say what happened, and which commands mend it", "diagnose"
        => |i| Ok((i, Command::Diagnose));
    ["scan"], "", New, Takes::Nothing,
        "Search the image for a volume with no label", "scan"
        => |i| Ok((i, Command::Scan));
    ["undo"], "[COUNT|ALL]", New, Takes::Keywords(&["all"]),
        "Take back writes, also those of earlier runs", "undo"
        => |i| grammar::steps.map(Command::Undo).parse(i);
    ["redo"], "[COUNT|ALL]", New, Takes::Keywords(&["all"]),
        "Do again what undo took back in this session", "redo"
        => |i| grammar::steps.map(Command::Redo).parse(i);
    ["diff"], "[COUNT|ALL|IMAGE]", New, Takes::StepsOrHost,
        "Show what changed, or how another image differs", "diff",
        "Alone it shows what the last write changed, with COUNT the last so many, and with ALL every write in the \
        history. With IMAGE it compares this volume with that one, which counts as the old one. Each line names \
        a field, an entry, a map bit or a range of bytes."
        => blocks::diff;
    ["history"], "", New, Takes::Nothing,
        "List the writes that undo can take back", "history"
        => |i| Ok((i, Command::History));
    ["explain"], "[label|fnode N|block N|PATH|TOPIC]", New, Takes::Topic,
        "Say what bytes mean; explain topics lists more", "explain fnode 6"
        => grammar::explain;
    ["map"], "[PATH]", New, Takes::Path,
        "Draw the volume, or one file's place in it", "map"
        => |i| opt(text).map(Command::Map).parse(i);
    ["owner"], "N", New, Takes::Nothing,
        "Say what block N belongs to", "owner 1A"
        => |i| block.map(Command::Owner).parse(i);
    ["find"], "\"TEXT\"|BYTE...", New, Takes::Nothing,
        "List the blocks that hold a pattern", "find \"VOL1\""
        => grammar::find;
    ["grep"], "[-i] TEXT [PATH]", New, Takes::TextThenPath,
        "List the files that hold a text", "grep -i procedure /src"
        => copying::grep;
    ["sha256"], "[PATH]", New, Takes::Path,
        "Print each file's checksum, as sha256sum does", "sha256"
        => |i| opt(text).map(Command::Sha256).parse(i);
    ["sector"], "N | C,H,S", New, Takes::Nothing,
        "Give a block's cylinder, head and sector, or back", "sector 1A"
        => blocks::sector;
    ["copyblocks"], "FROM,TO DEST [IMAGE]", New, Takes::BlocksThenHost,
        "Copy blocks, also from another image", "copyblocks 40,47 60",
        "It copies blocks FROM to TO, both included, to DEST onwards; FROM-TO works too. With IMAGE they are read \
        from that image. No pointer or map changes, so use setblocks to give the copy to a file. The copy of an \
        unreadable block passes for good data, so it asks first; record that with doubt."
        => blocks::copy;
    ["swapblocks"], "FROM,TO OTHER", New, Takes::Nothing,
        "Exchange two ranges of blocks", "swapblocks 40,47 60",
        "It exchanges blocks FROM to TO, both included, with as many from OTHER on; FROM-TO works too."
        => blocks::swap;
    ["fillblocks"], "FROM,TO BYTE", New, Takes::Nothing,
        "Fill blocks with one byte", "fillblocks 40,47 0",
        "It fills blocks FROM to TO, both included; FROM-TO works too. BYTE is 0 to 0FF."
        => blocks::fill;
    ["editlabel"], "[FIELD=VALUE...]", New, Takes::LabelFields,
        "Change the label or superblock by field name", "editlabel name=WORK"
        => blocks::edit_label;
    ["rebuildfree"], "[ALL]", New, Takes::Keywords(&["all"]),
        "Rebuild the maps or the free list, keeping lost data", "rebuildfree"
        => |i| opt(keyword("all")).map(|all| Command::RebuildFree(all.is_some())).parse(i);
    ["editfnode", "ef"], "N [FIELD=VALUE...]", New, Takes::Fields,
        "Change an fnode by field name, or by prompt", "ef 8 parent=6"
        => |i| grammar::edit_fnode(false, i);
    ["editsavefnode", "esf"], "N [FIELD=VALUE...]", New, Takes::Fields,
        "Change an fnode's copy in R?SAVE", "esf 8 parent=6"
        => |i| grammar::edit_fnode(true, i);
    ["diffsave"], "[N[,M]]", New, Takes::Nodes,
        "Say which saved fnodes differ, and which are safe", "diffsave"
        => |i| opt(|i| one_or_two(node, i)).map(Command::DiffSave).parse(i);
    ["put"], "HOSTPATH [PATH] | HOSTPATH... DIRECTORY", New, Takes::HostsThenPath,
        "Add host files or folders", "put notes.txt /"
        => copying::put;
    ["putall"], "FOLDER [DIRECTORY]", New, Takes::HostThenPath,
        "Add all that is in a host folder", "putall sources /src"
        => copying::put_all;
    ["mkdir"], "PATH", New, Takes::Path,
        "Make a directory", "mkdir /work"
        => |i| text.map(Command::MakeDirectory).parse(i);
    ["rm"], "[-r] PATH", New, Takes::Path,
        "Delete a file, an empty directory or with -r a tree", "rm /work"
        => mending::remove;
    ["mv"], "SOURCE... TARGET", New, Takes::Paths,
        "Rename or move files, or adopt a nameless one", "mv 1A /notes.txt",
        "If TARGET is a directory the files move into it, and otherwise it is the new name. A file keeps its \
        number, dates, rights and doubts. A file that no directory lists is named by its number or by its path \
        in /lost+found, and is then marked in use. It asks before it replaces a file."
        => mending::move_files;
    ["unlink"], "PATH", New, Takes::Path,
        "Remove a directory entry, and nothing else", "unlink /junk"
        => |i| text.map(Command::Unlink).parse(i);
    ["setblocks"], "FILE RANGE... [TOTALSIZE=N]", New, Takes::PathThenKeywords(&["totalsize="]),
        "Give a file exactly these blocks", "setblocks /notes.txt 40-47 60",
        "A RANGE is one block, or the first and the last as in 40-47, in hex. Name only the data blocks, in the \
        file's order: the indirect blocks and the maps are written for you, and the data is not touched. Without \
        TOTALSIZE the size stays if it ends in the last block, and otherwise is that of the blocks. A new path \
        makes a new file."
        => mending::set_blocks;
    ["doubt"], "PATH TEXT [MISSING=FROM-TO]... [RESTORED]", New, Takes::PathThenKeywords(&["missing=", "restored"]),
        "Record that a file may be wrong", "doubt /notes.txt \"its end is a guess\"",
        "The file is graded doubtful, with TEXT as the reason. MISSING gives the first and last offset of lost \
        bytes, in hex, and makes it partial; listings show them in decimal. RESTORED grades it restored instead \
        of doubtful, which says that it came from a backup and may be old. To take back a mistyped doubt, type \
        undo."
        => mending::doubt;
    ["accept"], "PATH", New, Takes::Path,
        "Drop a file's stored doubts after looking at it", "accept /notes.txt",
        "It drops the doubts that doubt, fix or another write stored in the undo history, and changes no byte of \
        the volume. Missing bytes stay, and so does any damage that the volume still shows. To get the doubts \
        back, type undo."
        => |i| text.map(Command::Accept).parse(i);
    ["copyvolume"], "OUTPUT [PARAMETER...]", New, NEW_VOLUME,
        "Copy all files to a new volume", "copyvolume fresh.img size=2M",
        "OUTPUT is a new image of the same kind, and this one is only read. The parameters are those of format, \
        such as SIZE and FILES; they are decimal, and default to this volume's own. From a damaged volume it \
        copies what extract would get. The doubts go into OUTPUT.undo, so keep that with the copy."
        => copying::copy_volume;
    ["convert"], "FILE", New, Takes::Host,
        "Write the volume as a raw or .imd image", "convert copy.imd"
        => |i| text.map(Command::Convert).parse(i);
    ["dgnode"], "OFFSET [MODE=2] [TIME=8] [ALIGN=4] [ORIGIN=0]", New, WIDTHS,
        "Decode and check a DG/UX file node", "dgnode 200"
        => |i| grammar::file_node(success(NodeAction::Show), i);
    ["dgpath"], "OFFSET,BLOCK [MODE=2] [TIME=8] [ALIGN=4] [ORIGIN=0]", New, WIDTHS,
        "Show the way to a block of a DG/UX file", "dgpath 200,0A"
        => |i| grammar::file_node(preceded(separator, number).map(NodeAction::Path), i);
    ["dgcopy"], "OFFSET FILE [MODE=2] [TIME=8] [ALIGN=4] [ORIGIN=0]", New, WIDTHS,
        "Copy a DG/UX file out", "dgcopy 200 copy.bin"
        => |i| grammar::file_node(preceded(separator, text).map(NodeAction::Copy), i);
};
