package openapi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"github.com/go-openapi/jsonpointer"

	"mcpgate/internal/serversfile"
	"mcpgate/mcp-bridge/internal/origin"
)

const (
	maxBytes     = 64 << 20 // Of all a description's files together.
	maxFiles     = 2000
	maxHops      = 32 // From one reference straight to another.
	fetchTimeout = 20 * time.Second
)

// ErrUnavailable means that a description's server does not answer now.
var ErrUnavailable = errors.New("cannot be fetched")

// source is a description, and the documents that it refers to.
type source struct {
	root     map[string]any
	location *url.URL // A file's has the scheme file.
	external bool     // References to other documents are allowed.
	// open opens a document, if it is within the description's folder or at its origin.
	open  func(*url.URL) (io.ReadCloser, error)
	close func()

	documents map[string]document
	files     []string
	bytes     int
}

type document struct {
	value any
	err   error
}

// openSource reads the description. Its errors, and those of read, lack their subject.
func openSource(ctx context.Context, server serversfile.Server) (*source, error) {
	s := &source{external: server.API.ExternalRefs, documents: map[string]document{}, close: func() {}}
	if address := server.API.URL(); address != nil {
		s.fromURL(ctx, address, server)
	} else {
		s.fromFile(server.API.Description)
	}
	value, err := s.read(s.location)
	if err != nil {
		s.close()
		return nil, err
	}
	s.root, s.documents[s.location.String()] = object(value), document{value: value}
	return s, nil
}

func (s *source) fromFile(name string) {
	name, _ = filepath.Abs(name)
	s.location = &url.URL{Scheme: "file", Path: path.Join("/", filepath.ToSlash(name))}
	folder, _ := path.Split(s.location.Path)
	s.open = func(address *url.URL) (io.ReadCloser, error) {
		relative, isInside := strings.CutPrefix(address.Path, folder)
		var file *os.File
		var err error
		switch {
		case address == s.location:
			file, err = os.Open(name)
		case address.Scheme == "file" && address.Host == "" && isInside:
			file, err = os.OpenInRoot(filepath.Dir(name), filepath.FromSlash(relative))
		default:
			return nil, errors.New("is outside the description's folder")
		}
		if err != nil {
			return nil, fmt.Errorf("cannot be read: %w", err)
		}
		s.files = append(s.files, relative)
		return file, nil
	}
}

// fromURL sends the entry's headers only to the API's own origin.
func (s *source) fromURL(ctx context.Context, address *url.URL, server serversfile.Server) {
	host := serversfile.Server{Name: server.Name, URL: address}
	if server.URL != nil && sameOrigin(server.URL, address) {
		host.Headers = server.Headers
	}
	client := origin.NewClient(host)
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	s.close = func() {
		cancel()
		client.Close()
	}
	s.location = &url.URL{Scheme: address.Scheme, Host: address.Host, Path: address.Path, RawPath: address.RawPath, RawQuery: address.RawQuery}
	s.open = func(address *url.URL) (io.ReadCloser, error) {
		if !sameOrigin(address, s.location) {
			return nil, errors.New("is not at the description's own scheme, host and port")
		}
		header := client.Fixed(nil)
		header.Set("Accept", "application/json, application/yaml, */*;q=0.5")
		resp, err := client.Fetch(ctx, origin.Request{Method: http.MethodGet, URL: address, Header: header})
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		if resp.StatusCode != http.StatusOK {
			_ = resp.Body.Close()
			return nil, statusError(resp.StatusCode)
		}
		if address == s.location { // References are relative to where a redirect has led.
			s.location = resp.Request.URL
		}
		return resp.Body, nil
	}
}

func statusError(status int) error {
	switch {
	case status >= http.StatusInternalServerError || status == http.StatusTooManyRequests:
		return fmt.Errorf("%w: its server answers %d", ErrUnavailable, status)
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return fmt.Errorf("needs a credential (%d): set url, and put the credential in headers, or save the description as a file", status)
	case status < http.StatusBadRequest:
		return fmt.Errorf("is answered with %d, as by a redirect to another host: give its final address", status)
	}
	return fmt.Errorf("is answered with %d: check its address", status)
}

func sameOrigin(a, b *url.URL) bool { return a.Scheme == b.Scheme && strings.EqualFold(a.Host, b.Host) }

func (s *source) read(address *url.URL) (any, error) {
	if len(s.documents) >= maxFiles {
		return nil, fmt.Errorf("is past the limit of %d files", maxFiles)
	}
	body, err := s.open(address)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	data, err := io.ReadAll(io.LimitReader(body, int64(maxBytes-s.bytes+1)))
	s.bytes += len(data)
	switch {
	case s.bytes > maxBytes:
		return nil, fmt.Errorf("is larger than the limit of %d MiB", maxBytes>>20)
	case err != nil && address.Scheme == "file":
		return nil, fmt.Errorf("cannot be read: %w", err)
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	return decode(data)
}

// resolve returns what a reference names.
func (s *source) resolve(ref string) (any, error) {
	name, fragment, _ := strings.Cut(ref, "#")
	var value any = s.root
	if name != "" {
		other := s.document(name)
		if other.err != nil {
			shown, _, _ := strings.Cut(name, "?")
			return nil, fmt.Errorf("it refers to %.200q, which %w", path.Base(shown), other.err)
		}
		value = other.value
	}
	if unescaped, err := url.PathUnescape(fragment); err == nil {
		fragment = unescaped
	}
	pointer, err := jsonpointer.New(fragment)
	for _, token := range pointer.DecodedTokens() {
		if err == nil && value != nil {
			value, _, err = jsonpointer.GetForToken(value, token)
		}
	}
	if err != nil || value == nil {
		return nil, fmt.Errorf("it refers to %.200q, which does not exist", "#"+fragment)
	}
	return value, nil
}

func (s *source) document(name string) document {
	address, err := s.location.Parse(name)
	if err != nil {
		return document{err: errors.New("is not a file's name or a URL")}
	}
	found, known := s.documents[address.String()]
	switch {
	case known:
		return found
	case !s.external:
		return document{err: errors.New("is another document: allow that with externalRefs (--external-refs, BRIDGE_EXTERNAL_REFS)")}
	}
	found.value, found.err = s.read(address)
	makeAbsolute(found.value, address)
	s.documents[address.String()] = found
	return found
}

// makeAbsolute rewrites a document's references so that they mean the same wherever they are read.
func makeAbsolute(value any, base *url.URL) {
	for _, item := range list(value) {
		makeAbsolute(item, base)
	}
	members := object(value)
	for _, member := range members {
		makeAbsolute(member, base)
	}
	if ref, ok := members["$ref"].(string); ok {
		name, fragment, _ := strings.Cut(ref, "#")
		if address, err := base.Parse(name); err == nil {
			members["$ref"] = address.String() + "#" + fragment
		}
	}
}

// object returns a value that may be a reference. Members beside the reference take precedence over those of its target.
func (s *source) object(value any) (map[string]any, error) {
	members := map[string]any{}
	for range maxHops {
		for name, member := range object(value) {
			if _, nearer := members[name]; !nearer && name != "$ref" {
				members[name] = member
			}
		}
		ref, isRef := object(value)["$ref"].(string)
		if !isRef {
			return members, nil
		}
		var err error
		if value, err = s.resolve(ref); err != nil {
			return nil, err
		}
	}
	return nil, errors.New("its references go round in a circle")
}
