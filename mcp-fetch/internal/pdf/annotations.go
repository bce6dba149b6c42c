package pdf

import (
	"cmp"
	"slices"
	"strings"

	"github.com/klippa-app/go-pdfium/enums"
	"github.com/klippa-app/go-pdfium/references"
	"github.com/klippa-app/go-pdfium/requests"
	"github.com/klippa-app/go-pdfium/structs"
)

// readAnnotations returns a line for each filled-in field and each comment of a page, and makes what its annotations show, such
// as stamps, part of its content. That loads the page again, so it is spared if it has only links.
func (d *document) readAnnotations(target requests.Page) (lines []string, err error) {
	count, err := d.pdfium.FPDFPage_GetAnnotCount(&requests.FPDFPage_GetAnnotCount{Page: target})
	if err != nil {
		return nil, err
	}
	onlyLinks := true
	for i := range count.Count {
		annotation, err := d.pdfium.FPDFPage_GetAnnot(&requests.FPDFPage_GetAnnot{Page: target, Index: i})
		if err != nil {
			continue // The entry is not an annotation.
		}
		kind, err := d.pdfium.FPDFAnnot_GetSubtype(&requests.FPDFAnnot_GetSubtype{Annotation: annotation.Annotation})
		if err != nil {
			return nil, err
		}
		onlyLinks = onlyLinks && kind.Subtype == enums.FPDF_ANNOT_SUBTYPE_LINK
		if line := d.lineFor(annotation.Annotation, kind.Subtype); line != "" {
			lines = append(lines, line)
		}
		if _, err := d.pdfium.FPDFPage_CloseAnnot(&requests.FPDFPage_CloseAnnot{Annotation: annotation.Annotation}); err != nil {
			return nil, err
		}
	}
	if !onlyLinks {
		_, err = d.pdfium.FPDFPage_Flatten(&requests.FPDFPage_Flatten{Page: target})
	}
	return slices.Compact(lines), err // Each of a group's radio buttons has the group's value.
}

// lineFor returns what an annotation says beyond the page's text, or "".
func (d *document) lineFor(annotation references.FPDF_ANNOTATION, kind enums.FPDF_ANNOTATION_SUBTYPE) string {
	switch kind {
	case enums.FPDF_ANNOT_SUBTYPE_WIDGET:
		return d.field(annotation)
	case enums.FPDF_ANNOT_SUBTYPE_LINK, enums.FPDF_ANNOT_SUBTYPE_POPUP: // A popup repeats another's comment.
		return ""
	case enums.FPDF_ANNOT_SUBTYPE_FREETEXT: // If it has an appearance, that becomes part of the page.
		drawn, err := d.pdfium.FPDFAnnot_HasKey(&requests.FPDFAnnot_HasKey{Annotation: annotation, Key: "AP"})
		if err != nil || drawn.HasKey {
			return ""
		}
	}
	comment, err := d.pdfium.FPDFAnnot_GetStringValue(&requests.FPDFAnnot_GetStringValue{Annotation: annotation, Key: "Contents"})
	if err != nil || strings.TrimSpace(comment.Value) == "" || d.isHidden(annotation) {
		return ""
	}
	return "[Comment] " + strings.Join(strings.Fields(comment.Value), " ")
}

func (d *document) isHidden(annotation references.FPDF_ANNOTATION) bool {
	shown, err := d.pdfium.FPDFAnnot_GetFlags(&requests.FPDFAnnot_GetFlags{Annotation: annotation})
	return err != nil || shown.Flags&enums.FPDF_ANNOT_FLAG_HIDDEN != 0
}

// field returns a field's name and value, or "" if it shows none. The page's text is not enough: a tick is a drawing, and many
// files leave it to the viewer to draw their values. The library gives an error for a widget that belongs to no field.
func (d *document) field(widget references.FPDF_ANNOTATION) string {
	if d.form == "" {
		opened, err := d.pdfium.FPDFDOC_InitFormFillEnvironment(&requests.FPDFDOC_InitFormFillEnvironment{
			Document: d.handle, FormFillInfo: noViewer(),
		})
		if err != nil {
			return ""
		}
		d.form = opened.FormHandle
	}
	value, err := d.pdfium.FPDFAnnot_GetFormFieldValue(&requests.FPDFAnnot_GetFormFieldValue{FormHandle: d.form, Annotation: widget})
	if err != nil || strings.TrimSpace(value.FormFieldValue) == "" || value.FormFieldValue == "Off" || d.isHidden(widget) {
		return ""
	}
	name, err := d.pdfium.FPDFAnnot_GetFormFieldName(&requests.FPDFAnnot_GetFormFieldName{FormHandle: d.form, Annotation: widget})
	if err != nil {
		return ""
	}
	return "[Field " + cmp.Or(name.FormFieldName, "with no name") + "] " + value.FormFieldValue
}

// noViewer has the callbacks that the library requires. Reading fields calls none of them.
func noViewer() structs.FPDF_FORMFILLINFO {
	return structs.FPDF_FORMFILLINFO{
		FFI_Invalidate:         func(references.FPDF_PAGE, float64, float64, float64, float64) {},
		FFI_SetCursor:          func(enums.FXCT) {},
		FFI_SetTimer:           func(int, func(int)) int { return 0 },
		FFI_KillTimer:          func(int) {},
		FFI_GetLocalTime:       func() structs.FPDF_SYSTEMTIME { return structs.FPDF_SYSTEMTIME{} },
		FFI_GetPage:            func(references.FPDF_DOCUMENT, int) *references.FPDF_PAGE { return nil },
		FFI_GetRotation:        func(references.FPDF_PAGE) enums.FPDF_PAGE_ROTATION { return 0 },
		FFI_ExecuteNamedAction: func(string) {},
	}
}
