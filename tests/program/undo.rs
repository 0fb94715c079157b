//! Whatever the commands did, `undo all` gives back the file.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::bench::{Bench, SMALL};
use crate::share::one_in;

fn command() -> impl Strategy<Value = String> {
    // The label, file data, the fnode file with the maps and the root, and R?SAVE.
    let block = || prop_oneof![0..4u32, 0x0D..0x20u32, 0x100..0x10Eu32, 0x1E9..0x200u32];
    let field = prop::sample::select(vec!["flags", "type", "totalsize", "count1", "pointer1", "parent"]);
    let plain = ["fix", "bf", "rvl", "rf 0,0C", "verify all\nsave", "undo", "scan", "ls", "map", "explain"];
    prop_oneof![
        (block(), block()).prop_map(|(from, to)| format!("read {from:X}\nwrite {to:X}")),
        (block(), any::<u8>(), any::<u8>())
            .prop_map(|(block, at, byte)| format!("read {block:X}\nsb {at:X} = {byte:X}\nwrite")),
        (0..14u8, field, any::<u8>())
            .prop_map(|(node, field, value)| format!("ef {node:X} {field}={value:X}")),
        (
            prop::sample::select(vec!["allocate", "free"]),
            prop::sample::select(vec!["block", "badblock", "fnode"]),
            0..0x1Bu8
        )
            .prop_map(|(verb, what, number)| format!("{verb} {what}={number:X}")),
        (prop::sample::select(vec!["mkdir", "rm", "put host"]), 0..7u8)
            .prop_map(|(verb, file)| format!("{verb} /f{file}")),
        prop::sample::select(plain.to_vec()).prop_map(String::from),
    ]
}

proptest! {
    #![proptest_config(Config { cases: 24 / one_in(4) as u32, rng_seed: RngSeed::Fixed(1984), failure_persistence: None, ..Config::default() })]

    #[test]
    fn undo_all_restores_the_file(
        name in prop::sample::select(vec!["v.img", "v.imd"]),
        runs in prop::collection::vec(prop::collection::vec(command(), 1..12), 1..4),
    ) {
        let bench = Bench::new();
        bench.make_volume(name, SMALL);
        bench.write("host", "some text\n".repeat(90));
        let before = bench.snapshot();
        for commands in runs {
            let outcome = bench.feed(&format!("--yes {name}"), commands.join("\n"));
            prop_assert!([0, 1, 4, 8].contains(&outcome.status), "{outcome:?}");
        }
        bench.ok(&format!("{name} undo all"));
        prop_assert_eq!(bench.snapshot(), before);
    }
}
