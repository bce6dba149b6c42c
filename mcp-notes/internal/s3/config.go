package s3

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"io/fs"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials/ec2rolecreds"
	"github.com/aws/aws-sdk-go-v2/credentials/endpointcreds"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"

	"mcpgate/internal/netguard"
	"mcpgate/internal/settings"
	"mcpgate/internal/textfile"
)

// containerHost is where ECS serves a task's credentials. podHosts are where EKS does.
const containerHost = "169.254.170.2"

var (
	podHosts   = regexp.MustCompile(`^(169\.254\.170\.23?|fd00:ec2::23)$`)
	bucketName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{1,254}$`)
	regionName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)
)

// Location is a bucket, and the start of every key in it that is ours.
type Location struct {
	Bucket string
	Prefix string // Empty, or ending in a slash.
}

// IsURL reports whether text is meant as a location, rather than as a folder.
func IsURL(text string) bool { return strings.Contains(text, "://") }

// ParseLocation reads s3://bucket/prefix. As in the AWS CLI, the prefix is taken literally, with no percent-decoding.
func ParseLocation(text string) (Location, error) {
	scheme, rest, _ := strings.Cut(text, "://")
	bucket, prefix, _ := strings.Cut(strings.TrimRight(rest, "/")+"/", "/")
	if !strings.EqualFold(scheme, "s3") || !bucketName.MatchString(bucket) || strings.ContainsAny(prefix, "?#") {
		return Location{}, errors.New("must be s3://BUCKET or s3://BUCKET/PREFIX; the server's address goes in AWS_ENDPOINT_URL")
	}
	if len(prefix) > 256 || !fs.ValidPath(prefix+"key") {
		return Location{}, errors.New("must have a prefix of at most 255 bytes, with no part that is empty or only dots")
	}
	return Location{bucket, prefix}, nil
}

// Config says how to reach a store. It is usable only if the Reader it came from reports no problem.
type Config struct {
	// endpoint is AWS_ENDPOINT_URL_S3 or AWS_ENDPOINT_URL. Empty means AWS.
	endpoint string
	// region is AWS_REGION or AWS_DEFAULT_REGION.
	region string
	// pathStyle is NOTES_S3_PATH_STYLE: whether the bucket's name goes in the path, rather than the host name.
	pathStyle bool
	// roots is AWS_CA_BUNDLE. Nil means the system's.
	roots       *x509.CertPool
	credentials aws.CredentialsProvider
}

// ReadConfig reads the AWS settings. It makes no request.
func ReadConfig(r *settings.Reader) Config {
	c := Config{
		endpoint:    cmp.Or(r.URL("AWS_ENDPOINT_URL_S3", ""), r.URL("AWS_ENDPOINT_URL", "")),
		region:      r.String("AWS_REGION", r.String("AWS_DEFAULT_REGION", "us-east-1")),
		credentials: readCredentials(r),
	}
	c.pathStyle = r.Bool("NOTES_S3_PATH_STYLE", c.endpoint != "")
	if !regionName.MatchString(c.region) {
		r.Problem("AWS_REGION", "must be a region's name, such as eu-west-1")
	}
	if path := r.String("AWS_CA_BUNDLE", ""); path != "" {
		c.roots = x509.NewCertPool()
		if pem, err := textfile.ReadConfig(path); err != nil {
			r.Problem("AWS_CA_BUNDLE", "%v", err)
		} else if !c.roots.AppendCertsFromPEM(pem) {
			r.Problem("AWS_CA_BUNDLE", "must hold certificates in PEM form")
		}
	}
	return c
}

// bucketURL returns the address of a bucket, without a trailing slash.
func (c Config) bucketURL(bucket string) string {
	endpoint, pathStyle := c.endpoint, c.pathStyle
	if endpoint == "" {
		endpoint = "https://s3." + c.region + ".amazonaws.com"
		if strings.HasPrefix(c.region, "cn-") {
			endpoint += ".cn"
		}
		pathStyle = pathStyle || strings.Contains(bucket, ".") // AWS's certificate covers one label.
	}
	if pathStyle {
		return endpoint + "/" + bucket
	}
	return strings.Replace(endpoint, "://", "://"+bucket+".", 1)
}

// readCredentials picks keys, a container's role or an instance's role, in that order. Unlike the AWS SDKs, it asks the
// instance metadata service only when told to, so a forgotten key is reported at once.
func readCredentials(r *settings.Reader) aws.CredentialsProvider {
	keys := aws.Credentials{
		AccessKeyID: r.String("AWS_ACCESS_KEY_ID", ""), SecretAccessKey: r.String("AWS_SECRET_ACCESS_KEY", ""),
		SessionToken: r.String("AWS_SESSION_TOKEN", ""),
	}
	if keys.AccessKeyID != "" || keys.SecretAccessKey != "" {
		r.Require("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")
		return aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) { return keys, nil })
	}
	direct := &http.Client{Transport: &http.Transport{}, Timeout: 5 * time.Second, CheckRedirect: noRedirects} // With no proxy.
	var role aws.CredentialsProvider
	if address := readContainerURL(r); address != "" {
		role = endpointcreds.New(address, func(o *endpointcreds.Options) {
			o.HTTPClient, o.AuthorizationTokenProvider = direct, containerToken(r)
		})
	} else if !r.Bool("AWS_EC2_METADATA_DISABLED", true) {
		client := imds.New(imds.Options{
			Endpoint: r.URL("AWS_EC2_METADATA_SERVICE_ENDPOINT", ""), HTTPClient: direct, EnableFallback: aws.FalseTernary,
		})
		role = ec2rolecreds.New(func(o *ec2rolecreds.Options) { o.Client = client })
	} else {
		r.Problem("AWS_ACCESS_KEY_ID", "required for a bucket, with AWS_SECRET_ACCESS_KEY. For an EC2 instance's role, set "+
			"AWS_EC2_METADATA_DISABLED=false instead. Profiles are not read: aws configure export-credentials --format env prints a profile's keys")
		return nil
	}
	return aws.NewCredentialsCache(role, func(o *aws.CredentialsCacheOptions) { o.ExpiryWindow = 5 * time.Minute })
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
