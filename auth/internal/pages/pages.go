// Package pages renders what people see. All pages share one layout, one style sheet and one set of security headers.
package pages

import (
	"bytes"
	"embed"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync"

	"mcpgate/auth/internal/oautherr"
	"mcpgate/internal/logging"
	"mcpgate/internal/shell"
)

// contentPolicy has no form-action, because Chromium applies that to the redirect after a form, which leads to the client.
const contentPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; frame-ancestors 'none'"

//go:embed templates assets
var files embed.FS

// templates holds each page with the shared parts, whose file names start with "part-".
var templates = sync.OnceValue(func() map[string]*template.Template {
	parts := template.Must(template.New("").Funcs(functions()).ParseFS(files, "templates/part-*.html"))
	names, _ := fs.Glob(files, "templates/*.html")
	all := map[string]*template.Template{}
	for _, name := range names {
		all[strings.TrimSuffix(path.Base(name), ".html")] = template.Must(template.Must(parts.Clone()).ParseFS(files, name))
	}
	return all
})

func functions() template.FuncMap {
	return template.FuncMap{
		"plain": plain, "when": when, "until": until, "count": count,
		"indent": indent, "join": strings.Join, "quote": quote, "shell": shell.Quote,
		"fields": strings.Fields, "has": slices.Contains[[]string],
		"list": func(items ...any) []any { return items },
	}
}

// WriteError shows a refusal as a page.
func WriteError(w http.ResponseWriter, r *http.Request, refusal *oautherr.Error) {
	status := refusal.Code.Status()
	if status == http.StatusUnauthorized {
		status = http.StatusBadRequest // 401 would need a challenge, and a browser cannot answer ours.
	}
	if status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "5")
	}
	page := Notice{Title: heading(status), Text: refusal.Text, RequestID: logging.RequestID(r.Context())}
	if strings.HasPrefix(r.URL.Path, "/account") || strings.HasPrefix(r.URL.Path, "/admin") || status == http.StatusNotFound {
		page.Link, page.LinkText = "/", "Go to your services"
	}
	if Render(w, status, "notice", page) != nil {
		http.Error(w, refusal.Text, status)
	}
}

// Notice is the data of the page "notice": a title, a message and an optional link.
type Notice struct {
	Title, Text string
	Link        template.URL // Not escaped, so that apps' private schemes work. The caller must validate it.
	LinkText    string
	RequestID   string
}

func heading(status int) string {
	switch status {
	case http.StatusForbidden:
		return "You don't have access"
	case http.StatusNotFound:
		return "There is nothing here"
	case http.StatusTooManyRequests:
		return "Too many requests"
	case http.StatusInternalServerError, http.StatusServiceUnavailable:
		return "The gateway has a problem"
	default:
		return "That didn't work"
	}
}

// Render writes the named page.
func Render(w http.ResponseWriter, status int, name string, data any) error {
	var page bytes.Buffer
	if err := templates()[name].ExecuteTemplate(&page, "page", data); err != nil {
		return err
	}
	h := w.Header()
	protect(h)
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("X-Frame-Options", "DENY")
	w.WriteHeader(status)
	_, _ = page.WriteTo(w)
	return nil
}

// Redirect answers 303, so that the browser follows with a GET. A 307 would post the form, with any sign-in code, to the target.
func Redirect(w http.ResponseWriter, location string) error {
	protect(w.Header())
	w.Header().Set("Location", location)
	w.WriteHeader(http.StatusSeeOther)
	return nil
}

func protect(h http.Header) {
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	// Not no-referrer, under which browsers send our own forms with Origin: null.
	h.Set("Referrer-Policy", "same-origin")
}

// Assets serves /assets/.
func Assets() http.Handler {
	server := http.FileServerFS(files)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "max-age=600")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		server.ServeHTTP(w, r)
	})
}
