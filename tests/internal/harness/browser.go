package harness

import (
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"

	"golang.org/x/net/html"
)

// Browser is a person with a browser that runs no scripts.
type Browser struct {
	// Login is who they are at GitHub. If it is empty, they stop at GitHub's page.
	Login string
	// StopAt, if set, is a URL to which they follow no redirect.
	StopAt string
	Jar    http.CookieJar
	t      Scope
	g      *Gateway
}

// Page is what a Browser ended up with: a page, or a redirect that leaves for a client.
type Page struct {
	Response
	browser *Browser
}

// Browser returns a new browser, with no cookies.
func (g *Gateway) Browser(t Scope, login string) *Browser {
	jar, err := cookiejar.New(nil)
	Must(t, err)
	return &Browser{Login: login, Jar: jar, t: t, g: g}
}

// Visit navigates to a URL.
func (b *Browser) Visit(address string) Page {
	b.t.Helper()
	return b.Send(Request{URL: address})
}

// Send navigates with any request, following redirects and signing in at GitHub.
func (b *Browser) Send(r Request) Page {
	b.t.Helper()
	for range 12 {
		if r.Jar = b.Jar; r.Header == nil {
			r.Header = Header{}
		}
		r.Header["Sec-Fetch-Mode"], r.Header["Accept"] = "navigate", "text/html"
		page := Page{b.g.Do(b.t, r), b}
		if strings.Contains(page.Body, "<title>GitHub stand-in") && b.Login != "" {
			return page.Submit("login", b.Login)
		}
		next := page.resolve(page.Header.Get("Location"))
		if page.Header.Get("Location") == "" || !b.follows(next) {
			return page
		}
		r = Request{URL: next}
	}
	b.t.Fatalf("too many redirects, the last to %s", r.URL)
	return Page{}
}

func (b *Browser) follows(address string) bool {
	if b.StopAt != "" && strings.HasPrefix(address, b.StopAt) {
		return false
	}
	u, err := url.Parse(address)
	return err == nil && (strings.HasPrefix(address, b.g.Issuer+"/") || strings.HasSuffix(u.Host, "."+Domain) ||
		(u.Hostname() == HostIP && strings.HasSuffix(u.Path, "/authorize")))
}

func (p Page) resolve(reference string) string {
	base, _ := url.Parse(p.URL)
	target, err := base.Parse(reference)
	Must(p.browser.t, err)
	return target.String()
}

// Form returns the request that the first form whose action contains action would send, with changes.
func (p Page) Form(action string, changes ...string) Request {
	t := p.browser.t
	t.Helper()
	document, err := html.Parse(strings.NewReader(p.Body))
	Must(t, err)
	for form := range document.Descendants() {
		if target, _ := attribute(form, "action"); form.Type == html.ElementNode && form.Data == "form" && strings.Contains(target, action) {
			from, _ := url.Parse(p.URL)
			return Request{
				Method: http.MethodPost, URL: p.resolve(target), Form: Amend(fields(form), changes...),
				Header: Header{"Origin": from.Scheme + "://" + from.Host, "Sec-Fetch-Site": "same-origin"},
			}
		}
	}
	t.Fatalf("no form for %q at %.200s, which answered %d %s:\n%.3000s", action, p.URL, p.Status, p.Header.Get("Location"), p.Body)
	return Request{}
}

func fields(form *html.Node) url.Values {
	values := url.Values{}
	for input := range form.Descendants() {
		name, _ := attribute(input, "name")
		kind, _ := attribute(input, "type")
		value, _ := attribute(input, "value")
		_, checked := attribute(input, "checked")
		if input.Data == "input" && name != "" && (checked || (kind != "radio" && kind != "checkbox")) {
			values.Add(name, value)
		}
	}
	return values
}

func attribute(node *html.Node, name string) (string, bool) {
	for _, a := range node.Attr {
		if a.Key == name {
			return a.Val, true
		}
	}
	return "", false
}

// Submit sends the page's first form.
func (p Page) Submit(changes ...string) Page {
	p.browser.t.Helper()
	return p.SubmitTo("", changes...)
}

// SubmitTo sends the first form whose action contains action.
func (p Page) SubmitTo(action string, changes ...string) Page {
	p.browser.t.Helper()
	return p.browser.Send(p.Form(action, changes...))
}

// Approve presses the button of that name.
func (p Page) Approve(changes ...string) Page {
	p.browser.t.Helper()
	return p.Submit(append(changes, "decision", "approve")...)
}
