package verify

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"time"

	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/internal/cache"
	"mcpgate/internal/hosted"
)

const (
	reportLifetime = 10 * time.Minute
	// reportReuse is how long a URL is cached, and so how much of its lifetime the bridge may not get.
	reportReuse   = time.Minute
	maxReportURLs = 10_000
)

// reporter is the user and the service for which the bridge may report a hosted server's challenge.
type reporter struct{ User, Service string }

// reportTicket is the bearer token for a report. It is sealed, and gets its holder only what /verify gave along with it:
// that user's token for that service.
type reportTicket struct {
	reporter
	Expires time.Time
}

// reportURLs issues the values of hosted.ReportHeader. They are cached, since every call of a remote server has one.
type reportURLs struct {
	issuer  string
	keyring *keyring.Ring
	issued  cache.Cache[reporter, reportURL]
}

type reportURL struct {
	url    string
	issued time.Time
}

func newReportURLs(issuer string, ring *keyring.Ring) reportURLs {
	return reportURLs{issuer, ring, cache.New[reporter, reportURL](maxReportURLs)}
}

func (r reportURLs) key() keyring.Key { return r.keyring.Key("challenge report") }

func (r reportURLs) issue(who reporter) string {
	now := time.Now()
	if known, ok := r.issued.GetIfPresent(who); ok && now.Sub(known.issued) < reportReuse {
		return known.url
	}
	plain, _ := json.Marshal(reportTicket{who, now.Add(reportLifetime)})
	url := r.issuer + hosted.ReportPath + "#" + base64.RawURLEncoding.EncodeToString(r.key().Seal(plain))
	r.issued.Set(who, reportURL{url, now})
	return url
}

// Advise answers the bridge's report of a challenge. An expired ticket is still good for waiting, which gives away no
// token, so that a long stream hears when its user connects.
func (g *Gate) Advise(ctx context.Context, bearer string, report hosted.Report) (advice hosted.Advice, err error) {
	sealed, _ := base64.RawURLEncoding.DecodeString(bearer)
	plain, err := g.reportURLs.key().Open(sealed)
	var t reportTicket
	if err != nil || json.Unmarshal(plain, &t) != nil || (time.Now().After(t.Expires) && !report.Wait) {
		return advice, oautherr.InvalidToken.Refuse(reason.InvalidToken, "This is not a current ticket of this gateway.")
	}
	if _, err := g.Users.Active(ctx, t.User); err != nil {
		return advice, err
	}
	declared := g.Policy.Current().Credentials
	g.Upstream.Challenged(ctx, declared, t.Service, report.Challenge)
	own, _ := g.Upstream.Credentials(declared, t.Service).PerUser()
	switch {
	case !own.IsHosted():
		return advice, nil
	case !report.Wait:
		return g.Upstream.Advise(ctx, t.User, own, report)
	}
	for deadline := time.Now().Add(directoryWait); ; {
		advice.Changed, err = g.Upstream.HasOtherToken(ctx, t.User, own, report.Token)
		if advice.Changed || err != nil || !g.pause(ctx, deadline, directoryTick) {
			return advice, err
		}
	}
}
