//! The kinds of record, and what their fields hold.

use fastrand::Rng;

use super::Kind;
use crate::jobs::fields::Fields;
use crate::jobs::spelling::Spelling::{
    self, Alphanumeric, Fixed, Hex, Ipv4, Number, OneOf, Padded, Uuid, Words,
};
use crate::jobs::words::{ENGLISH, NAMES};

const fn kind(
    name: &'static str,
    prefix: &'static str,
    fields: fn(&mut Rng) -> Fields,
    title: &'static str,
) -> Kind {
    Kind {
        name,
        title,
        keys: Padded(prefix),
        fields,
        dated: false,
    }
}

pub const PROFILE: Kind = kind("profile", "user:", profile, "A profile of 12 fields");
pub const JOB: Kind = kind(
    "job",
    "queue:job:",
    job,
    "A job of 11 fields, 3 of them JSON",
);
pub const NOTE: Kind = kind("note", "note:", note, "100 bytes of words");

/// Those whose memory is measured.
pub const KINDS: [Kind; 8] = [
    PROFILE,
    JOB,
    kind(
        "features",
        "features:",
        features,
        "50 to 200 named decimals",
    ),
    kind("sparse", "contact:", sparse, "About 11 of 60 attributes"),
    Kind {
        dated: true,
        ..kind("dated", "state:", state, "About 7 of 10 fields, each dated")
    },
    kind("unique", "bag:", unique, "4 to 12 random names and values"),
    Kind {
        keys: Uuid("session:"),
        ..kind("session", "", session, "A session of 200 to 900 bytes")
    },
    kind(
        "product",
        "product:",
        product,
        "A product with its description",
    ),
];

const UNIX_SECONDS: Spelling = Number(1_790_000_000, 1_800_000_000);
const UNIX_MS: Spelling = Number(1_790_000_000_000, 1_800_000_000_000);
const ID: Spelling = Number(1, 99_999_999);
const FLAG: Spelling = OneOf("true true false");
const COUNTRY: Spelling = OneOf("US US US US US IN IN DE DE GB BR FR JP CA ES IT MX AU NL PL KR");
const ZONE: Spelling = OneOf(
    "America/New_York America/New_York America/New_York Europe/London Europe/London Asia/Kolkata \
     America/Los_Angeles Europe/Berlin America/Sao_Paulo Asia/Tokyo UTC",
);

fn profile(rng: &mut Rng) -> Fields {
    named([
        ("username", handle(rng)),
        ("email", email(rng)),
        ("first_name", capital(NAMES.draw(rng))),
        ("last_name", capital(NAMES.draw(rng))),
        ("country", COUNTRY.draw(rng)),
        ("timezone", ZONE.draw(rng)),
        ("plan", OneOf("free free free pro enterprise").draw(rng)),
        (
            "status",
            OneOf("active active active active locked").draw(rng),
        ),
        ("email_verified", FLAG.draw(rng)),
        ("login_count", Number(0, 2_000).draw(rng)),
        ("created_at", iso_time(rng)),
        ("last_login_at", UNIX_SECONDS.draw(rng)),
    ])
}

/// One that a queue has finished.
fn job(rng: &mut Rng) -> Fields {
    let (name, data) = match rng.u8(..3) {
        0 => {
            let (to, subject, user) = (email(rng), Words(3, 7).draw(rng), ID.draw(rng));
            let data = format!(r#"{{"to":"{to}","subject":"{subject}","userId":{user}}}"#);
            ("send-email", data)
        }
        1 => {
            let (url, width) = (image_url(rng), OneOf("320 640 1280").draw(rng));
            let data = format!(r#"{{"url":"{url}","width":{width},"format":"webp"}}"#);
            ("resize-image", data)
        }
        _ => {
            let (order, count) = (Uuid("").draw(rng), rng.u8(1..=4));
            let item = |_| {
                let (sku, quantity, price) = (sku(rng), rng.u8(1..=4), price(rng));
                format!(r#"{{"sku":"{sku}","quantity":{quantity},"price":{price}}}"#)
            };
            let items = (0..count).map(item).collect::<Vec<_>>().join(",");
            let data = format!(r#"{{"orderId":"{order}","items":[{items}]}}"#);
            ("sync-order", data)
        }
    };
    let (delay, id) = (OneOf("1000 5000").draw(rng), Alphanumeric(16, 16).draw(rng));
    let backoff = format!(r#"{{"type":"exponential","delay":{delay}}}"#);
    let options = format!(r#"{{"attempts":3,"backoff":{backoff},"removeOnComplete":1000}}"#);
    let queued = rng.u64(1_790_000_000_000..1_800_000_000_000);
    let started = queued + rng.u64(..5_000);
    named([
        ("name", name.into()),
        ("data", data),
        ("opts", options),
        ("timestamp", queued.to_string()),
        ("delay", "0".into()),
        ("priority", "0".into()),
        ("processedOn", started.to_string()),
        ("finishedOn", (started + rng.u64(..5_000)).to_string()),
        ("attempts", "1".into()),
        ("stalls", "0".into()),
        ("returnvalue", format!(r#"{{"ok":true,"id":"{id}"}}"#)),
    ])
}

/// The inputs of one of four models, to six digits.
fn features(rng: &mut Rng) -> Fields {
    let subjects = "order_value clicks visit_length basket_size page_views returns logins searches";
    let statistics = ["avg", "max", "sum", "stddev", "ratio"];
    let spans = ["1h", "1d", "7d", "30d", "90d"];
    let count = [50, 80, 120, 200][rng.usize(..4)];
    let field = |(slot, subject): (usize, &str)| {
        let (statistic, span) = (statistics[slot / 8 % 5], spans[slot / 40]);
        let decimals = rng.usize(3..=7);
        let value = rng.u32(100_000..1_000_000) as f64 / 10_f64.powi(decimals as i32);
        (format!("{subject}_{statistic}_{span}"), value.to_string())
    };
    (0..count)
        .zip(subjects.split(' ').cycle())
        .map(field)
        .collect()
}

/// The combinations are ever new, and each attribute is rarer than the one before.
fn sparse(rng: &mut Rng) -> Fields {
    let topics = "account billing campaign device referrer shipping company mailing trial support";
    let attributes = [
        ("id", ID),
        ("type", OneOf("basic standard business other")),
        ("count", Number(0, 200)),
        ("source", Words(1, 1)),
        ("updated_at", UNIX_SECONDS),
        ("enabled", FLAG),
    ];
    let mut fields = Fields::new();
    for (slot, topic) in (0..60).zip(topics.split(' ').cycle()) {
        let (attribute, value) = attributes[slot / 10];
        if rng.usize(..slot + 4) < 4 {
            fields.push((format!("{topic}_{attribute}"), value.draw(rng)));
        }
    }
    fields
}

/// What is kept of an account for a short time.
fn state(rng: &mut Rng) -> Fields {
    let mut fields = named([
        ("presence", OneOf("online away busy").draw(rng)),
        ("otp_code", Number(100_000, 999_999).draw(rng)),
        ("failed_logins", Number(0, 4).draw(rng)),
        ("reset_token", Hex(32).draw(rng)),
        ("last_ip", Ipv4.draw(rng)),
        ("risk_score", format!("{:.3}", rng.f64())),
        ("requests_minute", Number(0, 99).draw(rng)),
        ("requests_day", Number(0, 9_999).draw(rng)),
        ("active_device", Uuid("").draw(rng)),
        ("experiment", OneOf("control treatment").draw(rng)),
    ]);
    fields.retain(|(name, _)| name == "presence" || rng.u8(..10) < 7);
    fields
}

/// No name comes twice, so there is nothing to share.
fn unique(rng: &mut Rng) -> Fields {
    let count = rng.u8(4..=12);
    let field = |_| (Alphanumeric(8, 20).draw(rng), Alphanumeric(4, 24).draw(rng));
    (0..count).map(field).collect()
}

/// Its variables are serialised as PHP does it. The longer ones have a history of pages.
fn session(rng: &mut Rng) -> Fields {
    let variable = |name: &str, text: String| format!(r#"{name}|s:{}:"{text}";"#, text.len());
    let mut data = [
        variable("csrf_token", Alphanumeric(40, 40).draw(rng)),
        variable("user_id", ID.draw(rng)),
        variable("email", email(rng)),
        variable("timezone", ZONE.draw(rng)),
        variable("ip", Ipv4.draw(rng)),
    ]
    .concat();
    // A page adds 100 bytes at most.
    let (least, mut pages) = (rng.usize(200..=800), 0);
    while data.len() < least {
        let (slug, id) = (Words(2, 3).draw(rng).replace(' ', "-"), ID.draw(rng));
        let url = format!("https://shop.example.com/p/{slug}/{id}");
        data += &variable(&format!("viewed_{pages}"), url);
        pages += 1;
    }
    named([
        ("created", UNIX_MS.draw(rng)),
        ("last_accessed", UNIX_MS.draw(rng)),
        ("max_idle", Fixed("1800").draw(rng)),
        ("data", data),
    ])
}

fn product(rng: &mut Rng) -> Fields {
    let sentences = (0..rng.u8(2..=5)).map(|_| capital(&Words(8, 20).draw(rng)) + ".");
    let description = sentences.collect::<Vec<_>>().join(" ");
    let category = OneOf("home garden kitchen clothing electronics sports toys office");
    named([
        ("sku", sku(rng)),
        ("title", capital(&Words(4, 10).draw(rng))),
        ("description", description),
        ("brand", capital(NAMES.draw(rng))),
        ("category", category.draw(rng)),
        ("price", price(rng)),
        ("stock", Number(0, 500).draw(rng)),
        ("image", image_url(rng)),
        ("updated_at", iso_time(rng)),
    ])
}

fn note(rng: &mut Rng) -> Fields {
    let mut text = String::new();
    while text.len() < 100 {
        text.extend([ENGLISH.draw(rng), " "]);
    }
    text.truncate(100);
    named([("text", text)])
}

fn named<const N: usize>(fields: [(&str, String); N]) -> Fields {
    fields.map(|(name, value)| (name.to_owned(), value)).into()
}

fn capital(text: &str) -> String {
    text[..1].to_uppercase() + &text[1..]
}

pub fn handle(rng: &mut Rng) -> String {
    let (first, last) = (NAMES.draw(rng), NAMES.draw(rng));
    let joint = ["", ".", "_"][rng.usize(..3)];
    let end = [Fixed(""), Number(0, 99), Number(0, 9_999)][rng.usize(..3)];
    [first, joint, last, &end.draw(rng)].concat()
}

pub fn email(rng: &mut Rng) -> String {
    let domain = match rng.u8(..4) {
        0 => [NAMES.draw(rng), ENGLISH.draw(rng)].concat(),
        _ => OneOf("gmail gmail gmail yahoo yahoo outlook hotmail icloud qq").draw(rng),
    };
    format!("{}@{domain}.com", handle(rng))
}

fn iso_time(rng: &mut Rng) -> String {
    let ranges = [20..27, 1..13, 1..29, 0..24, 0..60, 0..60];
    let [year, month, day, hour, minute, second] = ranges.map(|range| rng.u8(range));
    format!("20{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}Z")
}

fn image_url(rng: &mut Rng) -> String {
    Uuid("https://media.example.com/images/").draw(rng) + ".jpg"
}

fn sku(rng: &mut Rng) -> String {
    format!("SKU-{:06}", rng.u32(..1_000_000))
}

fn price(rng: &mut Rng) -> String {
    format!("{}.{:02}", rng.u8(1..), rng.u8(..100))
}
