//! Everything that `verify` can find on an iRMX volume.

use crate::volume::finding::problems;

problems! { PROBLEMS:
    LABEL_DAMAGED = Fault, "label-damaged", "volume label is damaged",
        "Bytes 384 to 511 do not describe this volume, so the session runs on the copy in R?SAVE or on \
         what a scan worked out. iRMX itself would refuse the disk. restorevolumelabel puts the copy back; \
         fix does that too, or writes a new label when there is no copy.";
    ISO_LABEL_DAMAGED = Fault, "iso-label-damaged", "ISO label is damaged",
        "Bytes 768 to 895 should start with VOL. They say nothing about where files are, so nothing is \
         lost. restorevolumelabel or fix writes them again.";
    LABEL_DIFFERS = Fault, "label-differs", "volume label differs from the copy in the save area",
        "A label never changes after FORMAT, so one of the two was overwritten. Only bytes 384 to 511 and \
         768 to 895 are compared. explain label shows the live one; restorevolumelabel takes the copy.";
    LABEL_MISMATCH = Fault, "label-mismatch", "system fnode does not agree with the volume label",
        "The label fixes where the fnode file lies and how large it and the maps must be. This fnode says \
         otherwise, so one of the two is wrong. fix weighs both against the rest of the volume.";
    SAVE_AREA_DAMAGED = Warning, "save-area-damaged", "save area does not hold both of its copies",
        "R?SAVE should hold a copy of the label and one of the fnode file, and at least one cannot be \
         found. No file is harmed, but there is no backup. backupfnodes refills a blank save area.";
    IMAGE_SHORT = Warning, "image-short", "image ends before the volume does",
        "The label gives a larger size than the file has: the dump stopped early. Files that lie in the \
         missing part are reported as unreadable, and extract saves what there is of them.";
    SYSTEM_FILE_UNLISTED = Warning, "system-file-unlisted", "system file is not listed in the root",
        "From Release 5 on, the root lists the three maps and the label file. The volume works without \
         these entries, but their absence suggests that the root was overwritten. fix lists them again.";
    FNODE_OUT_OF_RANGE = Fault, "fnode-out-of-range", "fnode out of range",
        "A directory entry names an fnode past the end of the fnode file. The entry is garbage, often \
         filler such as E5E5. fix drops it; the file that it once named turns up in /lost+found.";
    NOT_ALLOCATED = Fault, "fnode-not-allocated", "allocation status bit in this fnode not set",
        "A directory lists the file, but bit 0 of its fnode's flags says that the fnode is free. If the \
         rest of the fnode is sound, allocate fnode=N sets the bit. If it is all zeros, restorefnode can \
         bring it back from R?SAVE. fix does whichever applies.";
    PARENT_MISMATCH = Fault, "parent-mismatch", "parent fnode number does not match",
        "An fnode's parent field should name the directory that lists it. The data is not affected. \
         editfnode N parent=D or fix mends it.";
    ILLEGAL_TYPE = Fault, "illegal-type", "illegal file type",
        "A user's file has type 6 (directory) or 8 (data), and each system fnode has a type of its own. \
         editfnode N type=T mends it; fix tells the type from the content.";
    SIZE_INCONSISTENT = Fault, "size-inconsistent", "file size inconsistent",
        "thissize must equal the data blocks times the block size, and totalsize, the file's length, must \
         not exceed it. If totalsize is garbage the true length is unknown: fix and extract then keep \
         every block, so the file may end in padding.";
    TOTAL_BLOCKS = Fault, "total-blocks", "total-blocks does not reflect the data-blocks correctly",
        "totalblocks must equal the pointers' counts, plus the indirect blocks of a long file. Either the \
         total or a pointer is wrong; if thissize agrees with the pointers, it is the total.";
    INDIRECT_SUM = Fault, "indirect-sum", "sum of the blks in the indirect block does not match block in the fnode",
        "In a long file, a pointer's count must equal the sum of the counts in its indirect block. Usually \
         the indirect block was overwritten. The data is then still on the volume, in blocks that nothing \
         references: extract and fix keep them in lost+found.";
    INVALID_BLOCK = Fault, "invalid-block", "invalid blocknum recorded in the fnode/indirect block",
        "A pointer leads past the end of the volume. R?SAVE may have the right one (see diffsave). If not, \
         look for the data among the blocks that are allocated but not referenced.";
    BLOCK_BAD = Fault, "block-bad", "block bad",
        "The file uses a block that the bad block map calls bad. If the image can read the block, fix \
         moves its data to a good one.";
    DIRECTORY_LOOP = Fault, "directory-loop", "directory loop",
        "An entry names its own directory or one above it, so a walk of the tree would never end. fix \
         drops the entry.";
    UNREADABLE = Fault, "unreadable-file", "unreadable",
        "Part of this file, or its fnode, lies in sectors that the image lacks or that were read with an \
         error. verify physical lists them all. extract saves the rest and lists the gaps.";
    ORPHAN = Warning, "orphan", "fnode is in use but no directory lists it",
        "The fnode describes a file, but the entry with its name is gone. The data is intact. extract and \
         fix put it in lost+found; the classic save would free its blocks.";
    MAP_UNUSABLE = Fault, "map-unusable", "map cannot be read",
        "The map's own fnode is damaged or its blocks are unreadable, so there is nothing to compare the \
         rebuilt map with. Maps hold no data: fix writes a new one.";
    BLOCK_UNREFERENCED = Fault, "block-unreferenced", "block allocated but not referenced",
        "The space map says that the block is in use, but no listed file owns it. It may be wasted space, \
         or the only copy of a file whose fnode or entry was lost. fix keeps any data in /lost+found; the \
         classic save frees it.";
    BLOCK_UNALLOCATED = Fault, "block-unallocated", "block referenced but not allocated",
        "A file owns the block, but the space map calls it free, so iRMX would hand it out again and \
         overwrite it. allocate block=N, save or fix mends the map.";
    ORPHAN_FREE = Warning, "orphan-unallocated", "block of an unlisted fnode is not allocated",
        "An fnode that is in use, but in no directory, owns the block, and the space map calls it free. \
         restorefnode leaves a deleted file so, and the next new file would overwrite it. undelete N gives \
         the file its name and its blocks again; fix keeps it in /lost+found.";
    BAD_BLOCK_FREE = Fault, "bad-block-unallocated", "bad block not allocated",
        "A bad block must be allocated in the space map so that no file gets it. save or fix mends the map.";
    FNODE_UNREFERENCED = Fault, "fnode-unreferenced", "fnode-map bit marked allocated but not referenced",
        "The fnode map says that the fnode is in use, but no directory lists it. If it describes a file, \
         fix reattaches it under /lost+found; if not, save or fix frees it.";
    FNODE_MARKED_FREE = Fault, "fnode-marked-free", "fnode referenced but fnode-map bit marked free",
        "A directory lists the fnode, but the fnode map calls it free, so iRMX would reuse it for the next \
         new file. allocate fnode=N, save or fix mends the map.";
    SHARED_BLOCK = Fault, "multiple-block-reference", "Multiple reference to block",
        "Two files claim the same block, so at least one of them has wrong data, and writing to one would \
         change the other. fix gives each its own copy; only you can tell which is right.";
    SHARED_FNODE = Fault, "multiple-fnode-reference", "Multiple reference to fnode",
        "Two entries name the same fnode, which iRMX does not allow. fix keeps the one that the fnode's \
         parent field confirms.";
}
