package serversfile

import (
	"net/url"
	"testing"
)

func TestAnEntryWithACredentialHasNoSignIn(t *testing.T) {
	for query, want := range map[string]bool{
		"api_key=a": false, "code=a": false, "sig=a": false, "X-Amz-Signature=a": false, "zipcode=1": true, "assignee=me": true, "": true,
	} {
		if got := (&Server{URL: &url.URL{RawQuery: query}}).MayHaveSignIn(); got != want {
			t.Errorf("%q: got %v", query, got)
		}
	}
}
