package s3

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials/ec2rolecreds"
	"github.com/aws/aws-sdk-go-v2/credentials/endpointcreds"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"mcpgate/internal/netguard"
	"mcpgate/internal/settings"
	"mcpgate/internal/textfile"
	"mcpgate/mcp-notes/internal/storage"
)

// containerHost is where ECS serves a task's credentials.
const containerHost = "169.254.170.2"

// podHosts are where ECS and EKS do.
var podHosts = regexp.MustCompile(`^(169\.254\.170\.23?|fd00:ec2::23)$`)

// readCredentials picks keys, a container's role or an instance's role, in that order. Unlike the AWS SDKs, it asks the
// instance metadata service only when told to, so a forgotten key is reported at once.
func readCredentials(r *settings.Reader) *credentials.Credentials {
	id, secret := r.String("AWS_ACCESS_KEY_ID", ""), r.String("AWS_SECRET_ACCESS_KEY", "")
	if id != "" || secret != "" {
		r.Require("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")
		return credentials.NewStaticV4(id, secret, r.String("AWS_SESSION_TOKEN", ""))
	}
	direct := &http.Client{Transport: &http.Transport{}, Timeout: 5 * time.Second, CheckRedirect: noRedirects} // With no proxy.
	var source aws.CredentialsProvider
	if address := readContainerURL(r); address != "" {
		source = endpointcreds.New(address, func(o *endpointcreds.Options) {
			o.HTTPClient, o.AuthorizationTokenProvider = direct, containerToken(r)
		})
	} else if !r.Bool("AWS_EC2_METADATA_DISABLED", true) {
		client := imds.New(imds.Options{
			Endpoint: r.URL("AWS_EC2_METADATA_SERVICE_ENDPOINT", ""), HTTPClient: direct, EnableFallback: aws.FalseTernary,
		})
		source = ec2rolecreds.New(func(o *ec2rolecreds.Options) { o.Client = client })
	} else {
		r.Problem("AWS_ACCESS_KEY_ID", "required for a bucket, with AWS_SECRET_ACCESS_KEY. For an EC2 instance's role, set "+
			"AWS_EC2_METADATA_DISABLED=false instead. Profiles are not read: aws configure export-credentials --format env prints a profile's keys")
		return nil
	}
	return credentials.New(&role{source: source})
}

func readContainerURL(r *settings.Reader) string {
	address := r.String("AWS_CONTAINER_CREDENTIALS_FULL_URI", "")
	if path := r.String("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", ""); path != "" {
		address = "http://" + containerHost + "/" + strings.TrimPrefix(path, "/")
	}
	if u, err := url.Parse(address); address != "" && (err != nil || (!netguard.IsSecureURL(address) && !podHosts.MatchString(u.Hostname()))) {
		r.Problem("AWS_CONTAINER_CREDENTIALS_FULL_URI", "must start with https:// unless its host is loopback, or that of ECS or EKS")
	}
	return address
}

func containerToken(r *settings.Reader) endpointcreds.TokenProviderFunc {
	token, path := r.String("AWS_CONTAINER_AUTHORIZATION_TOKEN", ""), r.String("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", "")
	return func() (string, error) {
		if path == "" {
			return token, nil
		}
		text, err := textfile.ReadConfig(path) // EKS replaces it daily.
		return strings.TrimSpace(string(text)), err
	}
}

func noRedirects(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }

// role gives minio-go the keys that one of the AWS SDK's providers fetches. minio-go's own provider picks its source
// from the process's environment, whatever the settings say, and falls back to IMDSv1.
type role struct {
	credentials.Expiry
	source aws.CredentialsProvider
}

func (r *role) Retrieve() (credentials.Value, error) { return r.RetrieveWithCredContext(nil) }

// RetrieveWithCredContext ignores the caller's context, since other requests wait for the same keys.
func (r *role) RetrieveWithCredContext(*credentials.CredContext) (credentials.Value, error) {
	ctx, cancel := context.WithTimeout(context.Background(), stallTimeout)
	defer cancel()
	keys, err := r.source.Retrieve(ctx)
	if err == nil && !keys.HasKeys() { // minio-go would send its requests unsigned.
		err = errors.New("the answer has no keys")
	}
	if err != nil {
		return credentials.Value{}, finalError{storage.Unavailable(fmt.Errorf("getting the role's credentials: %w", err))}
	}
	if !keys.CanExpire {
		keys.Expires = time.Now().Add(time.Hour)
	}
	r.SetExpiration(keys.Expires, credentials.DefaultExpiryWindow)
	return credentials.Value{
		AccessKeyID: keys.AccessKeyID, SecretAccessKey: keys.SecretAccessKey, SessionToken: keys.SessionToken,
		SignerType: credentials.SignatureV4,
	}, nil
}
