//go:build full || compose

package harness

import (
	"context"
	"net/url"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
)

// Chromium is a real browser with a profile of its own.
type Chromium struct {
	t   *testing.T
	ctx context.Context
}

// Chromium starts a browser that can reach the gateway and this machine, and nothing else.
func (g *Gateway) Chromium(t *testing.T, more ...chromedp.ExecAllocatorOption) Chromium {
	path, err := exec.LookPath("chromium")
	Must(t, err)
	rules := "MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1, EXCLUDE " + HostIP
	if g.Deployed {
		rules = "MAP *." + Domain + " " + g.ports["443"] + ", " + rules
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.WSURLReadTimeout(patience),
		chromedp.Flag("host-resolver-rules", rules), chromedp.Flag("ignore-certificate-errors", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, stopTimer := context.WithTimeout(context.Background(), 4*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, append(options, more...)...)
	ctx, stopTab := chromedp.NewContext(ctx)
	t.Cleanup(func() {
		stopTab()
		stopBrowser()
		stopTimer()
	})
	return Chromium{t, ctx}
}

// Do runs steps.
func (c Chromium) Do(steps ...chromedp.Action[chromedp.Void]) {
	c.t.Helper()
	Must(c.t, chromedp.Do(c.ctx, steps...))
}

// Visit navigates.
func (c Chromium) Visit(address string) {
	c.t.Helper()
	c.Do(chromedp.Navigate(address))
}

// Type types into a field.
func (c Chromium) Type(selector, text string) {
	c.t.Helper()
	c.Do(chromedp.SendKeys(chromedp.CSS(selector), text))
}

// Click clicks something that leads to another page, and returns that page's status.
func (c Chromium) Click(selector string) int {
	c.t.Helper()
	resp, err := chromedp.RunResponse(c.ctx, chromedp.Click(chromedp.CSS(selector)))
	Must(c.t, err)
	return int(resp.Status)
}

// SignInAtGitHub fills in the stand-in's page.
func (c Chromium) SignInAtGitHub(login string) {
	c.t.Helper()
	c.Type("#login", login)
	c.Click("#authorize")
}

// Text returns the visible text of an element, once there is one.
func (c Chromium) Text(selector string) string {
	c.t.Helper()
	text, err := chromedp.Run(c.ctx, chromedp.Text(chromedp.CSS(selector)))
	Must(c.t, err)
	return text
}

// Location returns the page's address.
func (c Chromium) Location() *url.URL {
	c.t.Helper()
	address, err := chromedp.Run(c.ctx, chromedp.Location())
	Must(c.t, err)
	u, err := url.Parse(address)
	Must(c.t, err)
	return u
}

// Evaluate runs a script that gives a string, or a promise of one.
func (c Chromium) Evaluate(script string) string {
	c.t.Helper()
	result, err := chromedp.Run(c.ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
	Must(c.t, err)
	return result
}

// Screenshot returns the whole page as a PNG.
func (c Chromium) Screenshot() []byte {
	c.t.Helper()
	image, err := chromedp.Run(c.ctx, chromedp.FullScreenshot(100))
	Must(c.t, err)
	return image
}
