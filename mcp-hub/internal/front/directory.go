package front

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"time"

	"mcpgate/internal/directory"
	"mcpgate/mcp-hub/internal/listing"
)

const (
	// directoryAge is how old a directory may be for a call. It only says where to send that, so age lets nobody in.
	directoryAge = 30 * time.Second
	readTimeout  = 5 * time.Second
	// watchTimeout allows for auth's wait for a change.
	watchTimeout = 40 * time.Second
	watchPause   = 500 * time.Millisecond
	maxDirectory = 16 << 20
)

var errNoDirectory = errors.New("the gateway cannot say which services there are just now: try again in a moment")

// entries returns the services that the caller can reach. If auth can't be asked, it returns the last that it knows.
func (c *caller) entries(ctx context.Context, maxAge time.Duration) ([]directory.Entry, error) {
	c.mu.Lock()
	known, isFresh := c.directory, time.Since(c.readAt) < maxAge
	c.mu.Unlock()
	if !isFresh {
		ctx, cancel := context.WithTimeout(ctx, readTimeout)
		defer cancel()
		if read, err := c.readDirectory(ctx, ""); err == nil {
			known = read
		} else if c.life.Err() == nil {
			c.hub.Log.Warn("auth did not list the services", "cause", err.Error())
		}
	}
	if known == nil {
		return nil, errNoDirectory
	}
	return known.Services, nil
}

// readDirectory asks auth, and acts on the answer. If the caller's access has ended, it ends the caller.
func (c *caller) readDirectory(ctx context.Context, after string) (*directory.Directory, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, c.hub.Issuer+directory.Path+"?after="+url.QueryEscape(after), nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Authorization", "Bearer "+*c.credential.Load())
	resp, err := c.hub.Edge.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode == http.StatusUnauthorized || resp.StatusCode == http.StatusForbidden {
		c.end()
	}
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("it answered HTTP %d", resp.StatusCode)
	}
	read := new(directory.Directory)
	if err := json.NewDecoder(io.LimitReader(resp.Body, maxDirectory)).Decode(read); err != nil {
		return nil, err
	}
	c.adopt(read)
	return read, nil
}

// adopt puts a directory in force, and tells clients of the services that differ from the last.
func (c *caller) adopt(next *directory.Directory) {
	c.mu.Lock()
	last := c.directory
	c.directory, c.readAt = next, time.Now()
	if last == nil || last.Version == next.Version {
		c.mu.Unlock()
		return
	}
	changed, stamps := map[string]bool{}, map[string]string{}
	for _, entry := range last.Services {
		changed[entry.Name], stamps[entry.Name] = true, entry.Stamp
	}
	for _, entry := range next.Services {
		changed[entry.Name] = stamps[entry.Name] != entry.Stamp
	}
	c.dropServices(func(key serviceKey) bool {
		return !slices.ContainsFunc(next.Services, func(entry directory.Entry) bool { return entry.Name == key.name })
	})
	c.mu.Unlock()
	for _, s := range c.allServices() {
		if changed[s.name] {
			s.lists.Outdate("")
		}
	}
	for name, differs := range changed {
		if differs {
			c.announceChange(name, listing.Tools.Capability, listing.Prompts.Capability, listing.Resources.Capability)
		}
	}
}

// watch follows the directory until release is called. That is how a long stream hears of a new service, and of a revocation.
func (c *caller) watch() (release func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.watchers++; c.watchers == 1 {
		var ctx context.Context
		ctx, c.stopWatch = context.WithCancel(c.life)
		go c.follow(ctx)
	}
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.watchers--; c.watchers == 0 {
			c.stopWatch()
		}
	}
}

func (c *caller) follow(ctx context.Context) {
	for ctx.Err() == nil {
		var after string
		c.mu.Lock()
		if c.directory != nil {
			after = c.directory.Version
		}
		c.mu.Unlock()
		attempt, cancel := context.WithTimeout(ctx, watchTimeout)
		_, _ = c.readDirectory(attempt, after) // An outage ends no stream, since nobody can be revoked during one.
		cancel()
		select {
		case <-time.After(watchPause):
		case <-ctx.Done():
		}
	}
}
