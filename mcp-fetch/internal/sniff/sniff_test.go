package sniff

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const pdf = "%PDF-1.4\n1 0 obj<<>>endobj\nstartxref\n9\n%%EOF\n"

func noise() string {
	data := make([]byte, 4000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}

// archives returns a zip and a tar that hold text uncompressed, so that they are nearly all text themselves.
func archives(text string) (zipped, tarred string) {
	var a, b bytes.Buffer
	z, t := zip.NewWriter(&a), tar.NewWriter(&b)
	w, _ := z.CreateHeader(&zip.FileHeader{Name: "a"})
	_ = t.WriteHeader(&tar.Header{Name: "a", Size: int64(len(text))})
	_, _ = io.WriteString(io.MultiWriter(w, t), text)
	_, _ = z.Close(), t.Close()
	return a.String(), b.String()
}

func TestBytesDecideWhateverTheLabel(t *testing.T) {
	zipped, tarred := archives(pdf + strings.Repeat("plain text\n", 50_000))
	for name, c := range map[string]struct {
		body string
		want Kind
	}{
		"zip":                        {zipped, Binary},
		"tar":                        {tarred, Binary},
		"gzip":                       {"\x1f\x8b\x08\x00abc", Binary},
		"no known format":            {noise(), Binary},
		"like UTF-16 at first":       {"\xff\xfe" + noise(), Binary},
		"a script with an archive":   {strings.Repeat("echo hello\n", 200) + noise(), Binary},
		"zeros":                      {strings.Repeat("\x00", 100), Binary},
		"PNG":                        {"\x89PNG\r\n\x1a\n\x00\x00", Image},
		"JPEG":                       {"\xff\xd8\xff\xe0\x00\x10", Image},
		"PDF":                        {pdf, PDF},
		"PDF after a BOM":            {"\ufeff\r\n%PDF-1.7\n", PDF},
		"PDF after a server's error": {"<b>Warning</b>: x\n" + pdf, PDF},
		"JSON":                       {`{"a": "<b>x</b>"}`, Text},
		"lines":                      {"a < b\n  c > d", Text},
		"text about PDFs":            {"A file starts with %PDF-1.4", Text},
		"text like a bitmap":         {"BMW makes cars", Text},
		"text like a GIF":            {"GIF89a is a format", Text},
		"a terminal's log":           {strings.Repeat("\x1b[1mok\x1b[0m\a\b\n", 9), Text},
		"a stray NUL":                {strings.Repeat("text ", 50) + "\x00", Text},
		"a feed":                     {`<?xml version="1.0"?><rss><title>a</title></rss>`, Text},
	} {
		for _, label := range []string{"", "text/plain", "TEXT/HTML; charset=utf-16", "image/png", "application/pdf", "application/json", ";;"} {
			if got := Detect(label, []byte(c.body)); got.Kind != c.want {
				t.Errorf("%s as %q: got kind %d, want %d", name, label, got.Kind, c.want)
			}
		}
	}
}

func TestTheLabelDecidesBetweenKindsOfText(t *testing.T) {
	for label, want := range map[string]Kind{
		"": HTML, "text/html": HTML, "text/html; charset": HTML, "text/html, text/html": HTML, "image/jpeg": HTML, "application/json": HTML,
		"application/xhtml+xml": XHTML, "text/xml": XHTML, "text/plain": Text, "text/markdown": Text,
	} {
		if got := Detect(label, []byte("\ufeff<!-- a -->\n<!DOCTYPE html><p>b")); got.Kind != want {
			t.Errorf("%q: got kind %d, want %d", label, got.Kind, want)
		}
	}
}

func TestABinaryIsNamedByItsBytesFirst(t *testing.T) {
	zipped, _ := archives("a")
	for _, c := range [][3]string{{"text/plain", zipped, "application/zip"}, {"text/html", noise(), "application/octet-stream"}, {"image/avif", noise(), "image/avif"}} {
		if got := Detect(c[0], []byte(c[1])).MediaType; got != c[2] {
			t.Errorf("got %s, want %s", got, c[2])
		}
	}
}

func TestTextIsDecodedAsItsBytesAllow(t *testing.T) {
	const french, russian = "Le café est déjà prêt.", "<meta charset=koi8-r>Привет"
	const sentence = "これは日本語で書かれた短い文章です。文字コードの判定を確かめるために使います。"
	for _, c := range []struct {
		text    string
		in      encoding.Encoding
		charset string
	}{
		{french, unicode.UTF8, "iso-8859-1"},
		{french, unicode.UTF8, "utf-16"},
		{french, unicode.UTF8BOM, "shift_jis"},
		{french, charmap.Windows1252, "utf-8"},
		{"<meta charset=utf-8>" + french, charmap.Windows1252, ""},
		{french, charmap.Windows1252, "iso-2022-kr"},
		{french, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), ""},
		{french, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "utf-8"},
		{sentence, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), ""},
		{sentence, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "utf-16be"},
		{french, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), ""},
		{russian, charmap.KOI8R, "iso-8859-1"},
		{russian, charmap.Windows1251, "windows-1251"},
		{sentence, japanese.ShiftJIS, "utf-8"},
		{sentence, japanese.ShiftJIS, "iso-8859-1"},
		{"Это простой текст на русском языке, который не говорит, в какой кодировке он написан.", charmap.Windows1251, "iso-8859-1"},
		{strings.Repeat("Informações à mão:\u00a0\u00a0\u00a0\u00a0não. ", 30), charmap.Windows1252, "iso-8859-1"},
		{sentence, japanese.ISO2022JP, ""},
		{"\x1b$ " + french, unicode.UTF8, "utf-8"},
	} {
		body, err := c.in.NewEncoder().Bytes([]byte(c.text))
		if got := Detect("text/plain; charset="+c.charset, body); err != nil || got.Text != c.text {
			t.Errorf("%v labelled %q: got %+v, %v", c.in, c.charset, got, err)
		}
	}
}

func TestTextThatMayBeWrongSaysSo(t *testing.T) {
	for body, want := range map[string]string{
		"caf\xe9": "read as windows-1252", "é, è and à, but \xc3": "Some bytes", "a real \ufffd": "", "<meta charset=latin1>caf\xe9": "",
	} {
		if got := Detect("text/plain", []byte(body)).Doubt; !strings.Contains(got, want) || (want == "") != (got == "") {
			t.Errorf("%q: %q", body, got)
		}
	}
}

func FuzzDetect(f *testing.F) {
	for _, body := range []string{pdf, "\xff\xfea\x00", "<meta charset=gbk>\x81\x40", "\x1b$B"} {
		f.Add("text/html; charset=utf-8", []byte(body))
	}
	f.Fuzz(func(t *testing.T, label string, body []byte) {
		if text := Detect(label, body).Text; !utf8.ValidString(text) {
			t.Errorf("not UTF-8: %q", text)
		}
	})
}
