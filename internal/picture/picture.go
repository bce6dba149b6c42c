// Package picture turns an image file into one that fits in a tool's result.
package picture

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	_ "image/gif" // Registers its decoder.
	"image/jpeg"
	_ "image/png" // Registers its decoder.

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"golang.org/x/image/draw"
	_ "golang.org/x/image/webp" // Registers its decoder.

	"mcpgate/internal/backend"
)

const (
	// maxImageBytes is what fits in a result once it is base64.
	maxImageBytes = backend.MaxResult / 4 * 3
	maxPixels     = 25_000_000
	// maxSide is the most that a JPEG or a GIF can have. Scaling takes memory for each row and column, however thin the image.
	maxSide     = 65_535
	longestSide = 1400
)

// Is reports whether data starts as a PNG, JPEG, GIF or WebP file does.
func Is(data []byte) bool {
	_, _, err := image.DecodeConfig(bytes.NewReader(data))
	return !errors.Is(err, image.ErrFormat)
}

// Fit returns an image as it is if it fits in a result, and otherwise a smaller JPEG of it.
func Fit(data []byte) (*mcp.ImageContent, error) {
	damaged := errors.New("it claims to be an image, but is not a readable one")
	size, format, err := image.DecodeConfig(bytes.NewReader(data))
	switch {
	case err != nil || size.Width == 0 || size.Height == 0:
		return nil, damaged
	case max(size.Width, size.Height) > maxSide || size.Width*size.Height > maxPixels:
		return nil, fmt.Errorf("the image is %d by %d, over the limit of %d pixels, or %d on a side: look for a smaller copy",
			size.Width, size.Height, maxPixels, maxSide)
	case len(data) <= maxImageBytes:
		return &mcp.ImageContent{Data: data, MIMEType: "image/" + format}, nil
	}
	original, _, err := image.Decode(bytes.NewReader(data))
	if err != nil {
		return nil, damaged
	}
	longest := max(size.Width, size.Height)
	for side := min(longest, longestSide); ; side = side * 3 / 4 {
		smaller := image.NewRGBA(image.Rect(0, 0, max(size.Width*side/longest, 1), max(size.Height*side/longest, 1)))
		draw.Draw(smaller, smaller.Bounds(), image.White, image.Point{}, draw.Src)
		draw.BiLinear.Scale(smaller, smaller.Bounds(), original, original.Bounds(), draw.Over, nil)
		var encoded bytes.Buffer
		if err := jpeg.Encode(&encoded, smaller, &jpeg.Options{Quality: 70}); err != nil || encoded.Len() <= maxImageBytes {
			return &mcp.ImageContent{Data: encoded.Bytes(), MIMEType: "image/jpeg"}, err
		}
		original = smaller
	}
}
