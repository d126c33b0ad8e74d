//! `suit create` from a TOML description.

use suit_author::{Envelope, Manifest, Parameter, Sequence, Value, registry};

use crate::support::{Call, image, sha256};
use crate::workshop::{GCM, Workshop};

const DEVICE: &str = r#"component = [
    { id = "app", size = 32768 },
    { id = "staging", size = 32768, scratch = true },
    { id = "settings", size = 4096, slots = 2 },
    { id = "radio", size = 4096, slots = 2 },
]"#;
const HEAD: &str = "sequence-number = 1\nvendor-id = 'example.com'\nclass-id = 'sensor'\n";

fn describe(shop: &Workshop, description: impl AsRef<[u8]>) -> Call {
    shop.bench.write("u.toml", description);
    shop.create("--description u.toml --encrypt-for keys/encryption.cose --output u.suit")
}

#[test]
fn the_manuals_examples_install() {
    let manual = std::fs::read_to_string("../docs/authoring.md").unwrap();
    let examples: Vec<_> =
        manual.split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    let shop = Workshop::new(GCM, DEVICE);
    for (file, seed) in [("app.bin", 1), ("settings.bin", 2), ("radio.bin", 3)] {
        shop.bench.write(file, image(seed, 3000));
    }
    shop.create(
        "--vendor-id example.com --class-id sensor --sequence-number 1 --component radio \
         --payload radio.bin --no-invoke --output radio.suit",
    )
    .exits(0);

    shop.update(&describe(&shop, examples[0]).exits(0), &[]).exits(0);
    assert_eq!(shop.bench.boot(), sha256(&image(1, 3000)));
    assert_eq!(shop.bench.read("settings"), image(2, 3000));
    assert_eq!(shop.bench.read("radio"), image(3, 3000));

    shop.bench.write("app.bin", "other");
    shop.update(&describe(&shop, examples[1]).exits(0), &[]).exits(0);
    assert_eq!(shop.bench.boot(), sha256(b"other"));
    assert_eq!(shop.bench.read("settings"), b"v2");
}

#[test]
fn a_root_of_dependencies_alone_runs_each_of_their_sequences() {
    let shop = Workshop::new(GCM, DEVICE);
    shop.release(1, b"application", "--layout staged").exits(0);
    shop.bench.write("app.suit", shop.file("u.suit"));
    let dependency = "dependency = [{ envelope = 'app.suit', uri = 'coap://updates.example/d' }]";
    shop.update(&describe(&shop, format!("{HEAD}{dependency}")).exits(0), &[]).exits(0);
    assert_eq!(shop.bench.boot(), sha256(b"application"));
}

#[test]
fn a_description_saved_on_windows_reads_the_same() {
    let shop = Workshop::new(GCM, DEVICE);
    shop.bench.write("keys/app.bin", "from Windows");
    let text = format!("\u{FEFF}{HEAD}[[component]]\nid = 'app'\npayload = 'keys\\app.bin'\n");
    let text = text.replace('\n', "\r\n");
    for bytes in [text.encode_utf16().flat_map(u16::to_le_bytes).collect(), text.into_bytes()] {
        shop.update(&describe(&shop, bytes).exits(0), &[]).exits(0);
        assert_eq!(shop.bench.read("app"), b"from Windows");
    }
}

#[test]
fn every_form_of_command_and_parameter_is_encoded_as_the_builder_does() {
    let shop = Workshop::new(GCM, DEVICE);
    shop.bench.write("app.bin", "image");
    let description = r#"
        sequence-number = 3
        component = [{ id = "a", invoke = false }, { id = "b/0x00" }]
        [sequences]
        shared = []
        load = [
            { set-component-index = ["a", 1] },
            { set-component-index = true },
            { override-multiple = { a = { image-size = { file = "app.bin" } }, 1 = { source-component = "a" } } },
            { copy-params = { "b/0x00" = ["uri", -300] } },
            { run-sequence = [{ set-parameters = { soft-failure = true, use-before = 2100-01-01T00:00:00Z } }] },
            { try-each = [["abort"], []] },
            { override-parameters = { image-digest = { file = "app.bin" }, invoke-args = { hex = "00FF" }, version = "<2.1" } },
            { override-parameters = { vendor-identifier = "pen:7", wait-info = { power = 1 }, -300 = { cbor = "f6" } } },
            { -400 = ["x", 0x10] },
            "-401",
        ]"#;
    describe(&shop, description).exits(0);
    let load =
        Sequence::new()
            .indices(&[0, 1])
            .index_all()
            .override_multiple([(0, [Parameter::size(5)]), (1, [Parameter::source(0)])])
            .copy_params([(1, [registry::parameter::URI, -300])])
            .run(Sequence::new().set_if_unset([
                Parameter::soft_failure(true),
                Parameter::use_before(4_102_444_800),
            ]))
            .try_each([Sequence::new().abort()], true)
            .set([
                Parameter::digest(b"image"),
                Parameter::invoke_args(&[0, 0xFF]),
                Parameter::version(registry::comparison::LESSER, &[2, 1]),
            ])
            .set([
                Parameter::vendor_pen(7),
                Parameter::wait_info([(registry::wait::POWER, 1)]),
                Parameter::raw(-300, Value::NULL),
            ])
            .command(-400, Value::array([Value::from("x"), 16.into()]))
            .command(-401, 15);
    let expected = Manifest::new(3).component("a").component("b/0x00").load(load).envelope();
    assert_eq!(Envelope::parse(&shop.file("u.suit")).unwrap().digest(), expected.digest());
}

#[test]
fn a_mistake_is_named_with_its_line() {
    let shop = Workshop::new(GCM, DEVICE);
    let install =
        |command| format!("component = [{{ id = 'app' }}]\n[sequences]\ninstall = [\n{command}]");
    let mistakes = [
        ("[[component]]\nid = 'app'\npaylod = 'x'".into(), ["line 6", "paylod"]),
        ("version = 1.10".into(), ["line 4", "in quotes"]),
        ("severable = ['validate']".into(), ["line 4", "not a severable member"]),
        (install("'fech'"), ["line 7", "\"fech\" is not a command"]),
        (install("'try-each'"), ["line 7", "needs an argument"]),
        (install("{ set-component-index = 'ap' }"), ["line 7", "no component has the id"]),
        (install("{ set-component-index = 1 }"), ["line 7", "no index 1"]),
        (install("{ set-parameters = { url = 'x' } }"), ["line 7", "not a parameter"]),
        (install("{ set-parameters = { image-size = -1 } }"), ["line 7", "out of range"]),
        (install("{ set-parameters = { image-digest = '00' } }"), ["line 7", "64 hex digits"]),
        (install("{ set-parameters = { content = { served = '#x' } } }"), ["line 7", "no payload"]),
        (install("").replace("install", "instal"), ["line 6", "not a sequence"]),
    ];
    for (rest, parts) in mistakes {
        describe(&shop, format!("{HEAD}{rest}")).exits(2).says(&["u.toml"]).says(&parts);
    }
    describe(&shop, "sequence-number = 1").exits(2).says(&["no vendor-id"]);
    describe(&shop, HEAD).exits(2).says(&["no component"]);
}
