name: images
path: ???  # a folder of IDX files, or an .npz with x, y or x_train, y_train, x_test, y_test
components: 64  # principal components that are kept; null keeps every pixel
whitening: 0.25  # each is divided by its variance to this power
shifted: 0.7  # the share of training images that are moved by one pixel, once they are fitted
validation: 0.08  # shares of the images; test only where there are no test images
test: 0.15
repeats: 8  # noisy episodes of each drawn sample
least_priority: 0.01  # a sample is drawn in proportion to its last loss, from this up to 1
shared_priority: 10.0  # times the squared mean priority, added to each
class_weights: null  # balanced, or {NAME: WEIGHT}
cut_after: 0.5  # ms after the right output's spike at which a training episode ends
