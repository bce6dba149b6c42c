package pdf

import (
	"context"
	"errors"
	"io"
	"runtime"
	"runtime/debug"
	"strings"
	"unicode"

	"github.com/klippa-app/go-pdfium"
	"github.com/klippa-app/go-pdfium/enums"
	pdferrors "github.com/klippa-app/go-pdfium/errors"
	"github.com/klippa-app/go-pdfium/references"
	"github.com/klippa-app/go-pdfium/requests"
	"github.com/klippa-app/go-pdfium/webassembly"
	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"
)

const (
	// maxMemory is all that PDFium has, for the file and for what it decompresses.
	maxMemory = 256 << 20
	wasmPage  = 64 << 10
	// littleText is how many characters a scan may have as text: a stamp, or a page number.
	littleText = 100
	// samples is how many of a page's characters are checked for a font that does not say what they mean.
	samples = 64
	// hyphenAtLineEnd is PDFium's character for a hyphen with the line end after it.
	hyphenAtLineEnd = '\ufffe'
)

// document is a PDF that is open in a worker. Nothing is ever closed, since the worker ends with it.
type document struct {
	pdfium pdfium.Pdfium
	handle references.FPDF_DOCUMENT
	pages  int
	form   references.FPDF_FORMHANDLE // Opened at the first field.
}

// reserved is the sandbox's memory, allocated once. Growing it would take copies, and what is not used yet costs nothing.
type reserved []byte

func (r reserved) Reallocate(size uint64) []byte { return r[:size] }

func (r reserved) Free() {}

// start starts PDFium in its sandbox.
func start(compile bool) (pdfium.Pdfium, error) {
	config := wazero.NewRuntimeConfigInterpreter()
	if compile {
		config = wazero.NewRuntimeConfig()
	}
	config = config.WithCoreFeatures(api.CoreFeaturesV2 | experimental.CoreFeaturesExceptionHandling).WithDebugInfoEnabled(false).
		WithMemoryLimitPages(maxMemory / wasmPage)
	ctx := experimental.WithCompilationWorkers(context.Background(), min(runtime.GOMAXPROCS(0), 4))
	ctx = experimental.WithMemoryAllocator(ctx, experimental.MemoryAllocatorFunc(func(_, _ uint64) experimental.LinearMemory {
		return make(reserved, maxMemory)
	}))
	pool, err := webassembly.Init(webassembly.Config{
		Context: ctx, RuntimeConfig: config, MaxTotal: 1, Stdout: io.Discard, Stderr: io.Discard,
		FSConfig: wazero.NewFSConfig(), // No files. The library's default is all of them.
	})
	if err != nil {
		return nil, err
	}
	debug.FreeOSMemory()
	debug.SetGCPercent(20) // The reserved memory counts as live heap, so the default would let as much garbage gather.
	return pool.GetInstanceWithContext(ctx)
}

func open(instance pdfium.Pdfium, file []byte) (*document, error) {
	opened, err := instance.OpenDocument(&requests.OpenDocument{File: &file})
	if err != nil {
		return nil, err
	}
	count, err := instance.FPDF_GetPageCount(&requests.FPDF_GetPageCount{Document: opened.Document})
	if err != nil {
		return nil, err
	}
	return &document{pdfium: instance, handle: opened.Document, pages: count.PageCount}, nil
}

// read reads a page, counted from 1. After an error, PDFium cannot be used again.
func (d *document) read(number int) (page, error) {
	loaded, err := d.pdfium.FPDF_LoadPage(&requests.FPDF_LoadPage{Document: d.handle, Index: number - 1})
	if errors.Is(err, pdferrors.ErrPage) {
		return page{Damaged: true}, nil
	}
	if err != nil {
		return page{}, err
	}
	target := requests.Page{ByReference: &loaded.Page}
	lines, err := d.readAnnotations(target)
	if err != nil {
		return page{}, err
	}
	p, err := d.text(target)
	p.Text = clean(strings.Join(append([]string{p.Text}, lines...), "\n"))
	if err == nil && p.characters() < littleText {
		p.Graphics, err = d.hasGraphics(target, p.Text == "")
	}
	if err == nil {
		_, err = d.pdfium.FPDF_ClosePage(&requests.FPDF_ClosePage{Page: loaded.Page})
	}
	return p, err
}

func (d *document) text(target requests.Page) (page, error) {
	loaded, err := d.pdfium.FPDFText_LoadPage(&requests.FPDFText_LoadPage{Page: target})
	if err != nil {
		return page{}, err
	}
	count, err := d.pdfium.FPDFText_CountChars(&requests.FPDFText_CountChars{TextPage: loaded.TextPage})
	if err != nil {
		return page{}, err
	}
	text, err := d.pdfium.FPDFText_GetText(&requests.FPDFText_GetText{TextPage: loaded.TextPage, Count: count.Count})
	if err != nil {
		return page{}, err
	}
	marked, err := d.markSeams(loaded.TextPage, text.Text, count.Count)
	if err != nil {
		return page{}, err
	}
	var tried, unmapped int
	for i := 0; i < count.Count; i += count.Count/samples + 1 {
		glyph, err := d.pdfium.FPDFText_HasUnicodeMapError(&requests.FPDFText_HasUnicodeMapError{TextPage: loaded.TextPage, Index: i})
		if err != nil {
			return page{}, err
		}
		tried++
		if glyph.HasUnicodeMapError {
			unmapped++
		}
	}
	_, err = d.pdfium.FPDFText_ClosePage(&requests.FPDFText_ClosePage{TextPage: loaded.TextPage})
	return page{Text: marked, Guessed: unmapped*4 > tried}, err
}

// hasGraphics reports whether a page has an image or, if any will do, a drawing.
func (d *document) hasGraphics(target requests.Page, anyKind bool) (bool, error) {
	count, err := d.pdfium.FPDFPage_CountObjects(&requests.FPDFPage_CountObjects{Page: target})
	if err != nil {
		return false, err
	}
	for i := range min(count.Count, 2*littleText) {
		object, err := d.pdfium.FPDFPage_GetObject(&requests.FPDFPage_GetObject{Page: target, Index: i})
		if err != nil {
			return false, err
		}
		kind, err := d.pdfium.FPDFPageObj_GetType(&requests.FPDFPageObj_GetType{PageObject: object.PageObject})
		if err != nil {
			return false, err
		}
		if kind.Type == enums.FPDF_PAGEOBJ_IMAGE || (anyKind && kind.Type != enums.FPDF_PAGEOBJ_TEXT) {
			return true, nil
		}
	}
	return false, nil
}

// clean undoes PDFium's conventions: CRLF, and hyphenAtLineEnd. Any other control character is a glyph whose font
// does not say what it means.
func clean(text string) string {
	text = strings.NewReplacer("\r\n", "\n", string(hyphenAtLineEnd), "-\n").Replace(text)
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && !unicode.IsSpace(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text))
}
