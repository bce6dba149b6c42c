package s3

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io/fs"
	"net/http"
	"regexp"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"mcpgate/internal/settings"
	"mcpgate/internal/textfile"
)

var regionName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// Location is a bucket, and the start of every key in it that is ours.
type Location struct {
	Bucket string
	Prefix string // Empty, or ending in a slash.
}

// IsURL reports whether text is meant as a location, rather than as a folder. That includes a mistyped s3:/bucket.
func IsURL(text string) bool {
	return strings.Contains(text, "://") || strings.HasPrefix(strings.ToLower(text), "s3:")
}

// ParseLocation reads s3://bucket/prefix. As in the AWS CLI, the prefix is taken literally, with no percent-decoding.
func ParseLocation(text string) (Location, error) {
	scheme, rest, _ := strings.Cut(text, "://")
	bucket, prefix, _ := strings.Cut(strings.TrimRight(rest, "/")+"/", "/")
	isName := s3utils.CheckValidBucketName(bucket) == nil && !strings.Contains(bucket, ":")
	if !strings.EqualFold(scheme, "s3") || !isName || strings.ContainsAny(prefix, "?#") {
		return Location{}, errors.New("must be s3://BUCKET or s3://BUCKET/PREFIX; the server's address goes in AWS_ENDPOINT_URL")
	}
	if len(prefix) > 256 || !fs.ValidPath(prefix+"key") {
		return Location{}, errors.New("must have a prefix of at most 255 bytes, with no part that is empty or only dots")
	}
	return Location{bucket, prefix}, nil
}

// Config says how to reach a store. It is usable only if the Reader it came from reports no problem.
type Config struct {
	host    string
	options minio.Options
	// pool holds the connections of all clients that connect returns.
	pool http.RoundTripper
	// api is the client for the requests that need nothing special of their transport.
	api *minio.Core
}

// ReadConfig reads the AWS settings. It makes no request.
func ReadConfig(r *settings.Reader) Config {
	pool := http.DefaultTransport.(*http.Transport).Clone()
	pool.TLSClientConfig = &tls.Config{RootCAs: readRoots(r)}
	pool.MaxIdleConnsPerHost = Connections
	pool.DisableCompression = true // A store that compresses an answer makes its ETag weak.
	c := Config{pool: pool}

	region := r.String("AWS_REGION", r.String("AWS_DEFAULT_REGION", "us-east-1"))
	if !regionName.MatchString(region) {
		r.Problem("AWS_REGION", "must be a region's name, such as eu-west-1")
	}
	endpointName, endpoint := "AWS_ENDPOINT_URL_S3", r.URL("AWS_ENDPOINT_URL_S3", "")
	if endpoint == "" {
		endpointName, endpoint = "AWS_ENDPOINT_URL", r.URL("AWS_ENDPOINT_URL", "")
	}
	scheme, host, _ := strings.Cut(cmp.Or(endpoint, "https://s3.amazonaws.com"), "://") // minio-go adds the region to AWS's.
	c.host = host
	c.options = minio.Options{Creds: readCredentials(r), Secure: scheme == "https", Region: region, MaxRetries: 1}
	if r.Bool("NOTES_S3_PATH_STYLE", endpoint != "") {
		c.options.BucketLookup = minio.BucketLookupPath
	} else if endpoint != "" {
		c.options.BucketLookup = minio.BucketLookupDNS
	}
	var err error
	if c.api, err = c.connect(transport{}); err != nil {
		r.Problem(endpointName, "must be the store's address alone, with no path and without the bucket's name")
	}
	return c
}

// connect returns a client whose requests go through via. It is cheap, and makes no request.
func (c Config) connect(via transport) (*minio.Core, error) {
	via.next = c.pool
	c.options.Transport = via
	api, err := minio.NewCore(c.host, &c.options)
	if err == nil {
		api.SetS3EnableDualstack(false) // Use the same host names as AWS's own tools.
	}
	return api, err
}

// readRoots returns nil for the system's CAs.
func readRoots(r *settings.Reader) *x509.CertPool {
	path := r.String("AWS_CA_BUNDLE", "")
	if path == "" {
		return nil
	}
	roots := x509.NewCertPool()
	if pem, err := textfile.ReadConfig(path); err != nil {
		r.Problem("AWS_CA_BUNDLE", "%v", err)
	} else if !roots.AppendCertsFromPEM(pem) {
		r.Problem("AWS_CA_BUNDLE", "must hold certificates in PEM form")
	}
	return roots
}
