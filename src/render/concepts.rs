//! What `explain` says about the ideas behind a volume.

pub struct Concept {
    /// The usual name comes first.
    pub names: &'static [&'static str],
    /// Each line is a paragraph.
    pub text: &'static str,
    /// What is said instead on a Unix volume. It is empty if the same holds there.
    pub on_unix: &'static str,
}

pub static CONCEPTS: &[Concept] = &[
    Concept {
        names: &["volume", "layout"],
        text: "An iRMX named volume is a row of equal blocks. The label, at byte 384, says how large a block is and where \
            the fnode file starts. The fnode file has one fnode for each file, saying which blocks hold it. Directories \
            are files that give fnodes their names. Two maps record which blocks and fnodes are free.\n\
            Try: map, explain label, explain /",
        on_unix: "A Unix volume is a row of equal blocks. The superblock, near the start, gives the sizes and records the free \
            blocks. From block 2 comes the i-list, with one i-node for each file, saying which blocks hold it. Directories \
            are files that give i-nodes their names.\n\
            Try: map, explain superblock, explain /",
    },
    Concept {
        names: &["labels", "volume label", "iso"],
        text: "There are two labels. The iRMX label (bytes 384 to 511) is the way in: block size, volume size, and the \
            place, size and number of the fnodes. The ISO label (bytes 768 to 895) only marks the disk for other systems. \
            Both lie on track 0, which many PC drives cannot read, so they are often missing from a dump.\n\
            Without the label the volume opens on the copy in R?SAVE. Without that, scan works the label out from the \
            fnode file. Try: explain label",
        on_unix: "A Unix volume has no labels. Its superblock gives the size of the volume and of the i-list. Try: explain superblock",
    },
    Concept {
        names: &["fnode", "fnodes", "fnode file"],
        text: "An fnode (file descriptor node) is 87 bytes and an extension. It holds all there is to know about a file \
            except its name: type, dates, size, rights, its directory, and eight pointers to its blocks. Fnode N is at \
            fnodestart + N x fnodesize, so an fnode may straddle two blocks.\n\
            Fnodes 0 to 5 describe the volume itself: the fnode file, the space map, the fnode map, an unused accounting \
            file, the bad block map and the labels. The root is 6. A 1981 volume has no fnode for the labels, and its root \
            is 5. Try: explain fnode 6",
        on_unix: "",
    },
    Concept {
        names: &["block", "blocks", "granularity"],
        text: "A block is the unit in which space is given out; its size is the volume's granularity. Block N starts at byte \
            N x granularity. A file's own granularity only says how many blocks it gains at a time.\n\
            Try: disk, address 10, owner 10",
        on_unix: "A block is the unit in which space is given out: 512 bytes in the First Edition, 512 or 1024 in PC/IX, and \
            usually 2048 in AIX/RT. Block N starts at byte N x that size.\n\
            Try: disk, address 10, owner 10",
    },
    Concept {
        names: &["directory", "directories", "entry", "root"],
        text: "A directory is a file of 16-byte entries: a 2-byte fnode number and a 14-byte name. Number 0 is a free slot; a \
            deleted entry keeps its name. Names live nowhere else, so a destroyed directory loses the names of its files \
            but not their data. Each fnode's parent field points back at its directory.\n\
            Try: dd /, explain /",
        on_unix: "A directory is a file of entries, each a 2-byte i-node number and a name of 14 bytes, or 8 in the First Edition. \
            Number 0 is a free slot; a deleted entry keeps its name. The entry . names the directory itself, and .. its \
            parent. Several entries may name one file, and its i-node counts them.\n\
            Try: dd /, explain /",
    },
    Concept {
        names: &["short", "short file", "pointer", "pointers"],
        text: "In a short file each of the fnode's eight pointers is a count and the number of a first block: a run of \
            neighbouring blocks. The file is those runs in order, cut off at totalsize. Short means at most eight runs, \
            whatever the size.",
        on_unix: "An i-node lists a file's first blocks one by one: eight in the First Edition, and ten in PC/IX and AIX/RT. An \
            address of 0 is a hole, which reads as zeros.",
    },
    Concept {
        names: &["long", "long file", "indirect", "indirect block"],
        text: "A file in more than eight runs is long (bit 1 of its flags). Each pointer then leads to an indirect block, which \
            lists the runs as 4-byte entries: a count and a 3-byte block number. The entries go on until their counts add up \
            to the pointer's count. totalblocks includes the indirect blocks; thissize does not.",
        on_unix: "An indirect block is a list of block numbers. In the First Edition, a flag makes all eight addresses of a large \
            file lead to such lists. In PC/IX and AIX/RT, the last three addresses lead through one, two and three levels of them.",
    },
    Concept {
        names: &["maps", "map", "space map", "fnode map", "bad block map", "bitmap"],
        text: "Each map has a bit for every block or fnode: bit n of byte m stands for number 8m + n. In the space map and the \
            fnode map, 1 means free. In the bad block map, 1 means bad. A 1981 volume has a file made of its bad blocks instead.\n\
            The first two maps follow from the fnodes, so verify can rebuild them and compare, and save or fix can write them \
            back. Try: explain /R?SPACEMAP",
        on_unix: "The First Edition keeps two bit maps in its superblock: in the block map 1 means free, and in the i-node map 1 \
            means in use. PC/IX and AIX/RT list some free blocks in the superblock, and the first of those holds the next \
            part of the list, and so on in a chain. A free i-node there has mode 0.\n\
            verify works out what should be free and compares, and fix writes the record anew. Try: explain superblock",
    },
    Concept {
        names: &["r?save", "save area", "save", "backup"],
        text: "FORMAT's RESERVE makes the file R?SAVE at the end of the volume, with copies of the labels and the fnode file. \
            Only backupfnodes updates it, so it may be years old: restoring a stale fnode points a file at blocks that it no \
            longer has. diffsave says which look safe.\n\
            No real sample could be had. The order of the two copies in volumes formatted here is this program's own; when \
            reading, they are found by content.",
        on_unix: "",
    },
    Concept {
        names: &["access", "rights", "accessor"],
        text: "An fnode has up to three accessors, each a user id and four rights: delete, read, append and update (DRAU), or for \
            a directory delete, list, add entry and change entry (DLAC). User FFFF is WORLD: everyone.",
        on_unix: "An i-node's mode holds its rights. PC/IX and AIX/RT have read, write and execute (rwx) for the owner, the group \
            and everyone else, with s for set-id and t for the sticky bit. The First Edition has no groups: ls shows x for \
            executable or u for set-user-id, then read and write for the owner, then for everyone else.",
    },
    Concept {
        names: &["dates", "date", "time"],
        text: "iRMX times count seconds from 1 January 1978, and record no time zone. They are shown, and given to extracted \
            files, as if they were UTC.",
        on_unix: "PC/IX and AIX/RT times count seconds from 1 January 1970, UTC. An i-node has three: when the file was last \
            read, when it was modified, and when the i-node changed. ls and extract give the second.\n\
            First Edition times count sixtieths of a second from a year that the volume does not record, so its files are \
            shown and extracted without dates.",
    },
    Concept {
        names: &["numbers", "hex", "endian"],
        text: "Numbers that you type, block and fnode numbers, and offsets are hex; end one with T for decimal or Q for octal. A \
            count before a noun (12 files) is decimal. On an iRMX volume the low byte comes first: 0125 is stored as 25 01.",
        on_unix: "Numbers that you type, block and i-node numbers, and offsets are hex; end one with T for decimal or Q for octal. \
            A count before a noun (12 files) is decimal. The First Edition and PC/IX store the low byte first, so that 0125 \
            is 25 01; AIX/RT stores the high byte first.",
    },
    Concept {
        names: &["buffer"],
        text: "read copies one block into the buffer; displaybyte shows it and substitutebyte changes it. Nothing reaches the \
            image until write, and undo takes a write back.",
        on_unix: "",
    },
    Concept {
        names: &["grades", "grade"],
        text: "whole: nothing casts doubt on the content. restored from R?SAVE: the fnode came from the backup, which may be old. \
            doubtful: every byte was read, but there is a stated reason to think some are wrong. partial: the listed byte ranges \
            are missing, and are zeros. lost: only the name is left.",
        on_unix: "",
    },
    Concept {
        names: &["lost+found", "orphans"],
        text: "extract and fix put two things in lost+found. fnode-N is a file or directory that no directory lists: its content is \
            known, its name is not. blocks-N is data that no file claims, starting at block N: it may be part of a lost file, \
            several files, or something deleted.",
        on_unix: "",
    },
    Concept {
        names: &["inode", "i-node", "unix"],
        text: "A Unix i-node does an fnode's job, but lists single blocks rather than runs, may have holes, and counts its names \
            instead of naming its parent. The superblock does the label's job. Try: explain label, explain /",
        on_unix: "",
    },
];
