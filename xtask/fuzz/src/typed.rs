//! A CSV below two lines of options: what `--types` is given, and what `--yx` is given.

use sj_io::{BadGeometry, ColumnType, PointColumns, ReadOptions};

use crate::{Outcome, files};

pub(crate) fn run(input: &[u8]) -> Outcome {
    let mut lines = input.splitn(3, |&byte| byte == b'\n');
    let mut next = || lines.next().unwrap_or_default();
    let mut options = ReadOptions::default();
    options.types = ColumnType::parse_list(str::from_utf8(next())?)?;
    options.point = Some(PointColumns::Yx(str::from_utf8(next())?.to_owned()));
    options.bad_geometry = BadGeometry::Null;
    files::run_with("a.csv", next(), &options)
}

pub(crate) fn seeds() -> Outcome<Vec<Vec<u8>>> {
    let pairs = "n=integer,\"a, b\"=date:%b %d, %Y,ok=boolean,v=float\nat\n\
        n;a, b;ok;v;at\n007;Dec 31, 2019;yes;1.234,5;Main St (52,1 5,1)\nNA;;0;1e3;52.1 N, 5.1 E\n";
    let times = "t=timestamp,u=timestamp:%d/%m/%y %I:%M %p %z,d=date,c=text\n\"n, m\",e\n\
        t,u,d,c,\"n, m\",e\n2019-12-31T23:59:30.25+01:00,31/12/19 11:59 PM +0100,31-Dec-2019,1.10,2,1\n";
    Ok(vec![pairs.into(), times.into()])
}
