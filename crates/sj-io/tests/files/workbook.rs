//! Sheets as people lay them out.

use crate::zip::zipped;
use crate::{flagged, open, says, text_of};

/// An .xlsx of sheets, each with its attributes. Cells are parted by `|`. One in quotes is text, one that
/// starts with `#` an error, and one that starts with `@` the number of a date.
fn xlsx(sheets: &[(&str, &str)]) -> Vec<u8> {
    let cell = |(text, column): (&str, char), row: u32| {
        let (kind, value) = match text.split_at_checked(1) {
            None => return String::new(),
            Some(("'", text)) => (
                "t='inlineStr'",
                format!("<is><t xml:space='preserve'>{}</t></is>", text.replace('¶', "\n")),
            ),
            Some(("#", _)) => ("t='e'", format!("<v>{text}</v>")),
            Some(("@", days)) => ("s='1'", format!("<v>{days}</v>")),
            _ => ("", format!("<v>{text}</v>")),
        };
        format!("<c r='{column}{row}' {kind}>{value}</c>")
    };
    let (mut files, mut listed, mut links) = (Vec::new(), String::new(), String::new());
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    for (at, (attributes, rows)) in sheets.iter().enumerate() {
        let row = |(line, row): (&str, u32)| {
            format!(
                "<row r='{row}'>{}</row>",
                String::from_iter(line.split('|').zip('A'..).map(|it| cell(it, row)))
            )
        };
        let rows = String::from_iter(rows.lines().zip(1..).map(row));
        files.push((
            format!("xl/worksheets/{at}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
        listed += &format!("<sheet {attributes} r:id='s{at}'/>");
        links += &format!(
            "<Relationship Id='s{at}' Type='{kinds}/worksheet' Target='worksheets/{at}.xml'/>"
        );
    }
    let root =
        format!("<Relationship Id='b' Type='{kinds}/officeDocument' Target='xl/workbook.xml'/>");
    files.extend([
        ("_rels/.rels".into(), format!("<Relationships>{root}</Relationships>")),
        (
            "xl/workbook.xml".into(),
            format!("<workbook xmlns:r='{kinds}'><sheets>{listed}</sheets></workbook>"),
        ),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{links}</Relationships>")),
        (
            "xl/styles.xml".into(),
            "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='14'/></cellXfs></styleSheet>"
                .into(),
        ),
    ]);
    zipped(files.into_iter().map(|(name, text)| (name, text.into_bytes())))
}

#[test]
fn a_report_is_read_by_the_rules_of_csv() {
    let report = "|'Shops of 2020\n\n|'name|'zip|'sales||'opened|'lon|'lat\n\
        |''=a¶b|'10115|1e21||@43890|'7.5|50\n|'c|'20095|#DIV/0!||@43890.5|8|51\n||||||9|52\n|'Total||3\n\n|'Source: us";
    let book = xlsx(&[
        ("name='Notes' state='hidden'", "'x"),
        ("name='Shops'", report),
        ("name='Sheet3'", ""),
    ]);
    let source = open(".xlsx", &book).unwrap();
    let types =
        Vec::from_iter(source.attributes().iter().map(|field| field.data_type().to_string()));
    assert_eq!(types, ["Utf8", "Utf8", "Float64", "Timestamp(µs)", "Float64", "Int64"]);
    let told = String::from_iter(source.warnings().iter().map(flagged));
    ["line 1 is skipped as a title", "line 5 has the error #DIV/0!", "starting with line 7"]
        .iter()
        .for_each(|words| says(&told, words));
    let rows = "name,zip,sales,opened,lon,lat,geometry\n\
        \"''=a\nb\",10115,1e+21,2020-02-29T00:00:00,7.5,50,POINT (7.5 50)\n\
        c,20095,,2020-02-29T12:00:00,8.0,51,POINT (8 51)\n,,,,9.0,52,POINT (9 52)\n";
    assert_eq!(text_of(Ok(source)), rows);
    assert_eq!(text_of(open(".zip", zipped([("inner.xlsx", book)]))), rows);
}

#[test]
fn an_error_names_the_row_of_the_sheet() {
    let book = xlsx(&[("name='a'", "'note|'lon|'lat\n'two¶lines|1|2\n\n'b|'east|3\n'c|4|5")]);
    says(
        text_of(open(".xlsx", &book)),
        "is not a number; --bad-geometry null takes such a geometry as null (line 4)",
    );
    says(text_of(open(".xlsx", &book[..book.len() / 2])), "cut short");
}

fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        "<o:document-content><o:body><o:spreadsheet><t:table t:name='a'>{rows}</t:table></o:spreadsheet></o:body></o:document-content>"
    );
    zipped([("mimetype", Vec::new()), ("content.xml", content.into_bytes())])
}

#[test]
fn a_row_or_a_cell_of_an_ods_may_stand_for_many() {
    let header = String::from_iter(
        ["x", "y", "t"].map(|name| format!("<table-cell><p>{name}</p></table-cell>")),
    );
    let book = |rows: u32, columns: u32| {
        ods(&format!(
            "<table-header-rows><table-row>{header}</table-row></table-header-rows>
            <table-row number-rows-repeated='{rows}'><table-cell value='1' number-columns-repeated='{columns}'/>
            <table-cell> <annotation><p>note</p></annotation> <p>a<s c='2'/><span>b</span>c</p> </table-cell></table-row>
            <table-row number-rows-repeated='1048000'><table-cell number-columns-repeated='16384'/></table-row>"
        ))
    };
    assert_eq!(
        text_of(open(".ods", book(2, 2))),
        "x,y,t,geometry\n1,1,a  bc,POINT (1 1)\n1,1,a  bc,POINT (1 1)\n"
    );
    says(text_of(open(".ods", book(1_000_000, 16_000))), "more than 500 times the file");
}
