//! What `verify` can find on a Unix volume.

use crate::volume::finding::problems;

problems! { PROBLEMS:
    SUPERBLOCK = Fault, "unix-superblock", "superblock field is wrong",
        "A field that gives the volume's shape contradicts the rest of the volume. fix writes the value \
         shown. A size is inferred from the image and the blocks in use, so check it first.";
    DIRTY = Fault, "unix-dirty", "volume was not cleanly unmounted",
        "The system stopped, or the image was taken, while the volume was mounted. Its last writes may \
         be incomplete. fix mends what it finds and marks the volume clean.";
    ROOT = Fault, "unix-root", "root i-node is not a directory",
        "Every path starts at the root, so no file can be reached. fix looks for the root's old block \
         and otherwise makes a new root; files that it does not list go to /lost+found.";
    UNREADABLE_INODES = Fault, "unix-inode-unreadable", "i-node unreadable",
        "These i-nodes lie in sectors that the image has no good copy of. fix keeps their entries, and \
         frees no block that they might own. extract saves those blocks as unnamed data.";
    TOO_MANY_ADDRESSES = Fault, "unix-too-many-addresses", "files too large to be real",
        "The indirect blocks name several times more blocks than the image has. Only garbage does that, \
         so some were not followed and later findings are incomplete. fix refuses to guess.";
    ENTRY_OUT_OF_RANGE = Fault, "unix-entry-range", "i-node out of range",
        "A directory entry names an i-node beyond the i-list. fix drops the entry.";
    ENTRY_FREE = Fault, "unix-entry-free", "entry names a free i-node",
        "The file was being deleted, or its i-node was overwritten. fix revives the i-node if its \
         addresses and size are still sound, and otherwise drops the entry.";
    BAD_NAME = Fault, "unix-entry-name", "entry has an impossible name",
        "The name is empty or holds a slash, so no path can reach it. fix drops the entry, and puts the \
         file in /lost+found if it has no other name.";
    DIRECTORY_LOOP = Fault, "unix-directory-loop", "directory loop",
        "An entry other than . and .. names its own directory or one above it. fix drops the entry.";
    DIRECTORY_LINKED_TWICE = Fault, "unix-directory-link", "second entry for a directory",
        "A directory has one parent. fix keeps the entry that agrees with its .. and drops the other.";
    DOT = Fault, "unix-dot", ". or .. is missing or wrong",
        "Each directory lists itself once as . and its parent once as .. (the root is its own parent). \
         fix writes them.";
    ILLEGAL_TYPE = Fault, "unix-file-type", "illegal file type",
        "The top four bits of the mode name no known type. fix makes it a directory if it starts with . \
         and .., and otherwise a regular file; with no name and no blocks of its own, it is cleared.";
    BAD_ADDRESS = Fault, "unix-block-range", "invalid block number in the i-node or an indirect block",
        "An address lies outside the data area, or names an indirect block that holds no addresses or is \
         used twice. fix clears it, so that part of the file reads as zeros.";
    SIZE = Fault, "unix-size", "file size inconsistent",
        "The size is impossible for the file's addresses, leaves out some of its blocks, or ends a \
         directory inside an entry. fix sets it from the blocks, which may add padding at the end.";
    ENDS_IN_HOLE = Warning, "unix-trailing-hole", "file ends in a hole",
        "No block holds the end of the file, which reads as zeros. That is legal, but writing always \
         allocates the last block, so the size or an address may be damaged. fix leaves it.";
    ORPHAN = Fault, "unix-orphan", "i-node in use but in no directory",
        "The file was open when its last name was removed, or its directory is damaged. fix enters it in \
         /lost+found; a directory keeps its contents and their names.";
    LINK_COUNT = Fault, "unix-link-count", "link count does not match the entries",
        "With too low a count, removing one name frees a file that others still name. With too high a \
         count it is never freed. fix sets it to the number of entries.";
    DUPLICATE_BLOCK = Fault, "unix-duplicate-block", "Multiple reference to block",
        "More than one address names this block, so it is right for at most one of them. fix gives each \
         its own copy; look at the files to see which is damaged.";
    FREE_BUT_USED = Fault, "unix-block-free-in-use", "block referenced but not allocated",
        "The block is on the free list though it is in use, so the next write could destroy it. fix \
         takes it off the list.";
    MISSING_BLOCK = Fault, "unix-missing-block", "block allocated but not referenced",
        "The block is neither free nor in any file. fix frees it if it is blank, and keeps it as a file \
         in /lost+found if it holds data.";
    FREE_OUT_OF_RANGE = Fault, "unix-free-range", "invalid block number in the free list",
        "The free chain names a block outside the data area. fix rebuilds the chain.";
    FREE_TWICE = Fault, "unix-free-duplicate", "block is on the free list twice",
        "Two files would be given this block. fix rebuilds the chain.";
    FREE_COUNT = Fault, "unix-free-count", "impossible count in the free list",
        "An array in the free chain claims more slots than it has, so the rest of the chain is cut off. \
         fix rebuilds the chain.";
    FREE_LOOP = Fault, "unix-free-loop", "free list loop",
        "The free chain leads back into itself. fix rebuilds it.";
    FREE_UNREADABLE = Fault, "unix-free-unreadable", "free list runs through an unreadable block",
        "The rest of the chain cannot be followed. fix rebuilds it from readable blocks.";
    BLOCK_TOTAL = Fault, "unix-free-block-total", "free block total is wrong",
        "The superblock's total differs from the length of the free chain. fix recounts it.";
    INODE_TOTAL = Fault, "unix-free-inode-total", "free i-node total is wrong",
        "The superblock's total differs from the number of free i-nodes. fix recounts it.";
    INODE_CACHE = Fault, "unix-inode-cache", "free i-node cache is wrong",
        "The superblock's short list of free i-nodes names one that is not free, or overflows. fix \
         removes what is wrong; the system refills the list from the i-list.";
    MAPPED_BUT_FREE = Fault, "unix-imap-unused", "i-node marked in use in the map but free",
        "The First Edition's i-node map withholds an i-node that holds no file. fix clears the bit.";
    USED_BUT_UNMAPPED = Fault, "unix-imap-free", "i-node in use but marked free in the map",
        "The First Edition believes the i-node's own flag over the map, so the file is safe. fix sets \
         the bit.";
}
