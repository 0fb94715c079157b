//! The command language and transcripts. The input is the text.
//!
//! No command may fail in silence, or print a control character that was not typed. A transcript must match
//! after `replay --update`.

use diskverify::{Session, Status};

use super::{Folder, Target, attempt, volumes};
use crate::program;

/// The length of the first line chooses the volume. Each line's own words answer its prompts.
pub const LANGUAGE: Target = Target {
    name: "language",
    seeds: language_seeds,
    prepare: confined,
    check: |_, file| check_language(file),
};
pub const TRANSCRIPT: Target = Target {
    name: "transcript",
    seeds: transcript_seeds,
    prepare: confined,
    check: |_, file| check_transcript(file),
};

/// Words that lead to a host file. `put` stands for `putall` too.
const HOST_WORDS: [&str; 10] =
    ["put", "extract", "carve", "convert", "@image", "from", "mapfile", "--history", "dgcopy", "copyvolume"];
/// The only lines with those words that are kept. A replay holds them inside its own folder.
const HOST_LINES: [&str; 14] = [
    "*putall out /",
    "*copyvolume fresh.img",
    "*report page.html",
    "*diff copy.img",
    "*copyblocks 1,3 2 copy.imd",
    "*carve pieces",
    "*extract out",
    "*put out /",
    "*convert copy.imd",
    "*convert copy.img",
    "*dgcopy 0 node.bin",
    "@image copy.imd",
    "@image copy.img",
    "@format bootstrap from=copy.img",
];
const MOST_LINES: usize = 60;

fn confined(input: &[u8]) -> Vec<u8> {
    // Without its zeros, the text cannot be read as UTF-16 and so hide a word.
    let text = String::from_utf8_lossy(input).replace('\0', "");
    let is_harmless = |line: &&str| {
        let plain = line.to_lowercase().replace(['"', '\'', '\\'], "");
        let is_plain = !HOST_WORDS.iter().any(|word| plain.contains(word))
            && !plain.replace("--report", "").contains("report");
        HOST_LINES.contains(line) || (is_plain && !may_name_image(line))
    };
    let lines: Vec<&str> = text.split(['\r', '\n']).filter(is_harmless).take(MOST_LINES).collect();
    lines.join("\n").into_bytes()
}

/// `diff` and `copyblocks` are kept only with arguments that can be nothing but a count or three numbers.
fn may_name_image(line: &str) -> bool {
    let line = line.to_lowercase().replace("diffsave", "");
    let is_number = |word: &&str| {
        word.starts_with(|first: char| first.is_ascii_digit()) && u32::from_str_radix(word, 16).is_ok()
    };
    [("diff", 1), ("copyblocks", 3)].into_iter().any(|(name, most)| {
        let Some((_, rest)) = line.split_once(name) else { return false };
        let arguments = rest.split(';').next().unwrap_or_default().split([' ', ',']);
        let words: Vec<&str> = arguments.filter(|word| !word.is_empty()).collect();
        words != ["all"] && (words.len() > most || !words.iter().all(is_number))
    })
}

#[test]
fn no_line_that_names_a_host_file_is_kept() {
    let kept = "diff\ndiff all\ndiff 2\ndiffsave 1,9\ncopyblocks 1,2 3 ;y\n@format --report SIZE=9K";
    let dropped = "diff a\nDIFF \"2\"\ndiff 1.img\ncopyblocks 1,2 3 4\nreport a\ncopyvolume a\nputall a";
    assert_eq!(confined(format!("{dropped}\n{kept}").as_bytes()), kept.as_bytes());
}

const SCRIPTS: [&str; 21] = [
    "copyblocks 1,8 4 ;y\nswapblocks 10,13 20 ;y\nfillblocks 0,3 0E5 ;y\ndiff all\nundo 2\nredo all\ndiff 2",
    "editlabel name=A root=7 isosides=2\neditlabel fsize=10 free0=1 time=1984-09-01\neditlabel fmapsize=2\n\
     diff\neditlabel ;1;;2;.\nsector 1A\nsector 1,0,2",
    "ef /long modified=1984-09-01 owner=WORLD access1=#7:DRAU type=DIR\nef /long mode=rwxr-x---\ndiff\ndiagnose",
    "mv /long /dir\nmv /dir/* /\nunlink /empty\nmv 0B /found ;y\nrm -r /dir ;y\ndiff all\nundo all\nredo 3",
    "setblocks /long 20-23 30 TOTALSIZE=100 ;y\nsetblocks /new 40\ndoubt /long guess MISSING=0-0F RESTORED\n\
     diff\naccept /long\nrebuildfree\nrebuildfree all\ndiagnose",
    "grep -i line\ngrep e /dir/*\nsha256\nsha256 /l*\nls /d?r\ncat 9\nhelp grades",
    "rm /long\nundelete\nundelete /long\nundelete /dir/3\nrm /empty\nundelete 0B /new\nexplain superblock",
    "disk\ndf 6\ndsf /long\ndd /dir\nlbb\nls /dir\ntree\ncat /dir/sub/deep",
    "read 1\ndb 0,3F\ndw 0,1F\ndnb\ndpb\nsb 10 = 48 69\nsw 10 = 0025\nwrite\nhistory\nundo all",
    "r 3\nsb 4 ;12;;.\nsw ;0FFFF;.\nw 4 ;y\nverify all list\nfix ;y\nundo 1",
    "allocate block=10,13\nfree fnode=8\nallocate badblock=20\nverify named2\nsave ;y",
    "bf\nrf 9,0C ;y;n;y\nrvl\ndiffsave 1,9\nesf 8 parent=6",
    "address 1A\nblock 0D00\nhex 3328T\ndec 17Q\nadd 0D00,5A\nsub 2,1\nmul 9,90T\ndiv 32A,100\nmod 3,2",
    "help\nhelp verify\nexplain topics\nexplain label\nexplain fnode 6\nexplain block 3\nexplain /long",
    "map\nmap /long\nowner 1A\nfind \"VOL1\"\nfind 0E5 00\nscan\nexit",
    "ef 8 parent=6 type=6\nef /long ;1;;2;.\nverify\nfix ;y",
    "mkdir /work\nmkdir \"/work/a b\"\nrm /long\nrm /dir/sub/deep\nrm /dir/sub\nverify",
    "ef /long size=0FFFF links=2 mode=0\ndisplayinode /long\nverify named1\nfix ;y",
    "r 0\nsb 0 = 80 8 1 0 0 0 0 20\nsb 50 = 0 0 0 2 0 0 0 3\nsb 78 = 0 0 0 1 0 0 0 2\nw\ndgnode 0\ndgpath 0,0C",
    "dgnode 200 MODE=4 TIME=4 ALIGN=2 ORIGIN=10\ndgpath 180,0FFFF ORIGIN=1",
    "read 0\nsw 0 = 0FFFF 0FFFF\nwrite 1 ;y\ndisk\nverify\nundo",
];

fn language_seeds() -> Vec<Vec<u8>> {
    let on_each_volume = |script| (0..6).map(move |blanks| format!("{:blanks$}\n{script}", "").into_bytes());
    SCRIPTS.into_iter().flat_map(on_each_volume).collect()
}

fn check_language(script: &[u8]) {
    let lines: Vec<&str> = str::from_utf8(script).unwrap().split('\n').collect();
    let volume = volumes::one_of_each_kind(lines[0].len());
    let mut session = Session::from_bytes(volume.to_vec()).unwrap();
    for line in lines.into_iter().filter(|line| !HOST_LINES.contains(line)) {
        // The library shows answers as they were given.
        let answers = line.split(';').skip(1).filter(|answer| !answer.contains(char::is_control));
        attempt(&mut session, line, &answers.collect::<Vec<_>>());
    }
}

fn transcript_seeds() -> Vec<Vec<u8>> {
    let bodies = [
        "@format SIZE=16K DEVGRAN=128 FILES=9 NAME=A RESERVE\n@mkdir /d\n@file /d/a 700\n@text /b\n| one\n\
         *bf\n@fill 180,1FF 00\n@reopen\n# comment\n*fix\napply this plan? {y}\n@status\n*cat /b\n\\* one",
        "@clock 1983-01-02 03:04:05\n@options --type=v1 --yes\n@format --report SIZE=16K FILES=9\n\
         @file /a 5000\n@unreadable 9,0A\n*verify all\n*extract out\n*carve pieces\n*put out /",
        "@format SIZE=16K FILES=5 GRANULARITY=512 EXTENSIONSIZE=0 IL=2 MAPSTART=9 QUERY\n{y}\n\
         *convert copy.imd\n*convert copy.img\n@format bootstrap from=copy.img\n@image copy.imd\n*ef 6\n{^C}",
        "@format SIZE=16K FILES=9\n@file /a 700\n*convert copy.imd\n*convert copy.img\n*extract out\n*putall out /\n{y}\n\
         *copyblocks 1,3 2 copy.imd\n*diff copy.img\n*copyvolume fresh.img\n*report page.html",
        "@options --type=pcix\n@format SIZE=20K\n@options --read-only --byteswap --offset=2\n@reopen\n*disk",
        "@options --block-size=6\n@format PHYSICAL DISKETTE=8SD\n*read 1\n*sb\n{^D}",
        "@format PHYSICAL SIZE=9K\n@fill 0 80\n@fill 7 0C\n@fill 53,57 1\n*dgnode 0\n*dgcopy 0 node.bin",
    ];
    let with_patterns = [
        "@format SIZE=16K FILES=9\n@file /a 90\n*disk\n...\n[..] = [..]\n...\nstale\n*cat /a\n/a line [..]\n\
         # comment\n...\n...\n[..]9[..][..]\n/a [..] 2\n@status\n[..]",
        "@format SIZE=16K FILES=9\n@text /b\n| ...\n| [..]\n|\n| * {y}\n*cat /b\n\\...\n\\[..]\n\n[..]}\n...",
        "@format SIZE=16K FILES=9 RESERVE\n*rf 6,8\n...\n{y}\n[..]? {n}\n...\n*ef 6\n[..]{1}\n...\n{[..]}\n{^C}",
        "@format SIZE=16K FILES=9\n@file /a 9\n*extract out\n# already on the host: out/a\n[..]{n}\n...\n\
         *convert copy.img\n# already on the host: copy.img/\n...",
    ];
    let first = bodies.iter().map(|body| format!("diskverify transcript 1\n{body}\n"));
    let second = with_patterns.iter().map(|body| format!("diskverify transcript 2\n{body}\n"));
    first.chain(second).map(String::into_bytes).collect()
}

fn check_transcript(text: &[u8]) {
    let folder = Folder::default();
    let path = folder.file("test.dvt", text);
    if program(&["replay", "--update", &path]) == Status::Done as u8 {
        assert!(program(&["replay", &path]) == Status::Done as u8, "an updated transcript does not match");
    }
}
