name: "__project__"
description: The cache policy of __host__
main: index.mts
runtime:
  name: nodejs
  options:
    typescript: false
    nodeargs: "--import tsx"
