package grants

import (
	"cmp"
	"context"
	"crypto/rand"
	"net/netip"
	"strings"
	"time"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
	"mcpgate/auth/internal/store"
)

const (
	deviceLifetime = 10 * time.Minute
	pollInterval   = 2 * time.Second
	// The alphabet of RFC 8628, section 6.1: eight of its letters hold 34 bits, and spell no word.
	userCodeAlphabet = "BCDFGHJKLMNPQRSTVWXZ"
	userCodeLength   = 8
)

func deviceKey(hash string) string { return "oauth:device:" + hash }

// userCodeKey ignores case, hyphens and spaces.
func userCodeKey(typed string) string {
	return "oauth:user_code:" + secret.Hash(strings.Join(strings.Fields(strings.ReplaceAll(strings.ToUpper(typed), "-", " ")), ""))
}

// device is a pending device authorization request. Its Consent has no User until a person approves.
type device struct {
	Consent
	stamp
	Denied   bool          `json:"denied,omitempty"`
	Expires  time.Time     `json:"expires"`
	Polled   time.Time     `json:"polled,omitzero"`
	Interval time.Duration `json:"interval"`
	// Refusal is set with Denied if the person approved, and it was the gateway that refused.
	Refusal reason.Reason `json:"refusal,omitempty"`
}

// save keeps the record past its expiry, so that a late poll gets expired_token rather than invalid_grant.
func (d device) save(tx *store.Tx, hash string) {
	tx.Put(deviceKey(hash), d, time.Until(d.Expires)+deviceLifetime)
}

// DeviceCodes is the response of RFC 8628, section 3.2.
type DeviceCodes struct {
	DeviceCode  string `json:"device_code"`
	UserCode    string `json:"user_code"`
	URI         string `json:"verification_uri"`
	CompleteURI string `json:"verification_uri_complete"`
	ExpiresIn   int    `json:"expires_in"`
	Interval    int    `json:"interval"`
}

// BeginDevice records what a device asks for.
func (s *Service) BeginDevice(ctx context.Context, from netip.Addr, asked Consent) (DeviceCodes, error) {
	codes := DeviceCodes{
		DeviceCode: secret.New(secret.DeviceCode), URI: s.site.Issuer() + "/device",
		ExpiresIn: int(deviceLifetime.Seconds()), Interval: int(pollInterval.Seconds()),
	}
	err := s.db.Update(ctx, func(tx *store.Tx) (err error) {
		for taken := true; taken; {
			codes.UserCode = newUserCode()
			if taken, err = tx.Get(userCodeKey(codes.UserCode), new(string)); err != nil {
				return err
			}
		}
		hash := secret.Hash(codes.DeviceCode)
		tx.Put(userCodeKey(codes.UserCode), hash, deviceLifetime)
		device{Consent: asked, Expires: time.Now().Add(deviceLifetime).UTC(), Interval: pollInterval}.save(tx, hash)
		return pendingDevices.Add(tx, ratelimit.Origin(from), 2*deviceLifetime, deviceKey(hash), userCodeKey(codes.UserCode))
	})
	codes.CompleteURI = codes.URI + "?user_code=" + codes.UserCode
	return codes, err
}

func newUserCode() string {
	var code []byte
	for len(code) < userCodeLength {
		// Filtering random text, unlike taking a remainder, leaves each letter equally likely.
		code = append(code, strings.Map(func(c rune) rune {
			if strings.ContainsRune(userCodeAlphabet, c) {
				return c
			}
			return -1
		}, rand.Text())...)
	}
	return string(code[:userCodeLength/2]) + "-" + string(code[userCodeLength/2:userCodeLength])
}

func errUserCode() error {
	return oautherr.NotFound.Refuse(reason.UnknownUserCode,
		"That code is wrong, has expired or was already answered. Check it, or start again on your device.")
}

// FindDevice returns what the device that shows userCode asks for, and a handle for AnswerDevice.
func (s *Service) FindDevice(ctx context.Context, userCode string) (asked Consent, handle string, err error) {
	var d device
	found, err := s.db.Get(ctx, userCodeKey(userCode), &handle)
	if found {
		found, err = s.db.Get(ctx, deviceKey(handle), &d)
	}
	if err == nil && (!found || d.User != "" || d.Denied) {
		err = errUserCode()
	}
	return d.Consent, handle, err
}

// AnswerDevice records the person's answer: user's consent, or nil for a refusal. Only the first answer counts.
func (s *Service) AnswerDevice(ctx context.Context, handle string, user users.User, consent *Consent) error {
	return s.answerDevice(ctx, handle, user, consent, "")
}

// RefuseDevice records, as the answer, that the gateway has refused the person who approved.
func (s *Service) RefuseDevice(ctx context.Context, handle string, why reason.Reason) error {
	return s.answerDevice(ctx, handle, users.User{}, nil, why)
}

func (s *Service) answerDevice(ctx context.Context, handle string, user users.User, consent *Consent, refusal reason.Reason) error {
	return s.db.Update(ctx, func(tx *store.Tx) error {
		var d device
		found, err := tx.Get(deviceKey(handle), &d)
		switch {
		case err != nil:
			return err
		case found && consent != nil && d.Consent == *consent:
			return nil // A double click.
		case !found || d.User != "" || d.Denied || time.Now().After(d.Expires):
			return errUserCode()
		case consent == nil:
			d.Denied, d.Refusal = true, refusal
		default:
			d.Consent, d.stamp = *consent, newStamp(user)
		}
		d.save(tx, handle)
		return nil
	})
}

// PollDevice exchanges a device code for tokens, once, after the person has approved.
func (s *Service) PollDevice(ctx context.Context, caller Caller, code string) (Exchange, error) {
	var notYet error
	hash := secret.Hash(code)
	x, err := s.exchange(ctx, func(tx *store.Tx, x *Exchange) error {
		notYet = nil
		var d device
		found, err := tx.Get(deviceKey(hash), &d)
		switch {
		case err != nil:
			return err
		case !found || d.Client != caller.Client:
			return oautherr.InvalidGrant.Refuse(reason.UnknownDeviceCode, "The device code is unknown, or was already used.")
		case d.Refusal != "": // The details are for the person, who may not be the one that holds the device.
			return oautherr.AccessDenied.Refuse(d.Refusal, "Access was refused by the gateway. The page in the browser says why.")
		case d.Denied:
			return oautherr.AccessDenied.Refuse(reason.DeniedByUser, "The person did not approve.")
		case time.Now().After(d.Expires):
			return oautherr.ExpiredToken.Refuse(reason.DeviceCodeExpired, "Nobody approved in time. Start again.")
		case d.User != "":
			if err := s.checkUse(tx, d.Consent, d.stamp, caller, &x.Event); err != nil {
				return err
			}
			tx.Delete(deviceKey(hash))
			x.Event.Kind = audit.Grant
			_, x.Tokens, err = s.begin(tx, d.Consent)
			return err
		case time.Since(d.Polled) < d.Interval/2: // Half, since requests do not arrive as evenly as they are sent.
			d.Interval += 5 * time.Second
			notYet = oautherr.SlowDown.Refuse(reason.SlowDown, "Wait five seconds longer between requests.")
		default:
			notYet = oautherr.AuthorizationPending.Refuse(reason.AuthorizationPending, "The person has not answered yet.")
		}
		d.Polled = time.Now().UTC()
		d.save(tx, hash)
		return nil
	})
	return x, cmp.Or(err, notYet)
}
