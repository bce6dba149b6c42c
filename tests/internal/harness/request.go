package harness

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
)

// Header holds one value for each name, which is sent as it is spelled.
type Header map[string]string

// Object is a JSON object.
type Object = map[string]any

// Request is an HTTP request. It is a GET unless it has a Method or one of the three kinds of body.
type Request struct {
	Method, URL string
	Token       string
	Header      Header
	Form        url.Values
	JSON        any
	Body        string
	Chunked     bool // Send the body without saying its length.
	Jar         http.CookieJar
}

// Response is a whole HTTP response.
type Response struct {
	URL    string
	Status int
	Header http.Header
	Body   string
}

// Open sends a request, and leaves the body to the caller. It follows no redirect.
func (n *Network) Open(r Request) (*http.Response, error) {
	header := http.Header{}
	switch {
	case r.Form != nil:
		r.Body = r.Form.Encode()
		header.Set("Content-Type", "application/x-www-form-urlencoded")
	case r.JSON != nil:
		r.Body = ToJSON(r.JSON)
		header.Set("Content-Type", "application/json")
	}
	if r.Method == "" && (r.Body != "" || r.Form != nil) {
		r.Method = http.MethodPost
	}
	if r.Token != "" {
		header.Set("Authorization", "Bearer "+r.Token)
	}
	for name, value := range r.Header {
		header[name] = []string{value}
	}
	req, err := http.NewRequest(r.Method, r.URL, strings.NewReader(r.Body))
	if err != nil {
		return nil, err
	}
	if r.Chunked {
		req.ContentLength = -1
	}
	if req.Header = header; r.Header["Host"] != "" {
		req.Host = r.Header["Host"]
	}
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return (&http.Client{Transport: n.Transport, Jar: r.Jar, CheckRedirect: stay, Timeout: 5 * patience}).Do(req)
}

// Try sends a request and reads the response.
func (n *Network) Try(r Request) (Response, error) {
	resp, err := n.Open(r)
	if err != nil {
		return Response{}, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return Response{r.URL, resp.StatusCode, resp.Header, string(body)}, err
}

// Do is Try for a request that must get an answer.
func (n *Network) Do(t Scope, r Request) Response {
	t.Helper()
	resp, err := n.Try(r)
	Must(t, err)
	return resp
}

// Get is Do for a plain GET.
func (n *Network) Get(t Scope, url string) Response {
	t.Helper()
	return n.Do(t, Request{URL: url})
}

// Expect ends the test unless the response has the status, and fails it unless the body has each of the parts.
func (r Response) Expect(t Scope, status int, parts ...string) Response {
	t.Helper()
	if r.Status != status {
		t.Fatalf("%.200s answered %d, want %d: %s\n%.2000s", r.URL, r.Status, status, r.Header.Get("Location"), r.Body)
	}
	Contains(t, r.Body, parts...)
	return r
}

// ExpectError is Expect for an OAuth error.
func (r Response) ExpectError(t Scope, status int, code string, parts ...string) Response {
	t.Helper()
	return r.Expect(t, status, append(parts, fmt.Sprintf(`"error":%q`, code))...)
}

// JSON returns the body as a JSON object.
func (r Response) JSON(t Scope) Object {
	t.Helper()
	return FromJSON[Object](t, r.Body)
}

// Field returns a member of the body's JSON object, as text.
func (r Response) Field(t Scope, name string) string {
	t.Helper()
	if value, ok := r.JSON(t)[name]; ok {
		return fmt.Sprint(value)
	}
	return ""
}

// Location returns the parameters of the URL to which the response redirects.
func (r Response) Location(t Scope) url.Values {
	t.Helper()
	location, err := url.Parse(r.Header.Get("Location"))
	if err != nil || location.String() == "" {
		t.Fatalf("%.200s answered %d, not a redirect:\n%.2000s", r.URL, r.Status, r.Body)
	}
	return location.Query()
}

// ToJSON encodes a value that is known to be encodable.
func ToJSON(value any) string {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return string(data)
}

// FromJSON decodes text.
func FromJSON[T any](t Scope, text string) (value T) {
	t.Helper()
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&value); err != nil {
		t.Fatalf("%v in %.2000q", err, text)
	}
	return value
}

// Form makes parameters from pairs of name and value.
func Form(pairs ...string) url.Values { return Amend(url.Values{}, pairs...) }

// Amend sets parameters from pairs of name and value. An empty value removes one.
func Amend(form url.Values, pairs ...string) url.Values {
	for i := 0; i < len(pairs); i += 2 {
		if form.Set(pairs[i], pairs[i+1]); pairs[i+1] == "" {
			form.Del(pairs[i])
		}
	}
	return form
}
