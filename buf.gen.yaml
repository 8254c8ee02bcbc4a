version: v2
clean: true
plugins:
  - local: [node, node_modules/ts-proto/protoc-gen-ts_proto]
    out: lib/platform/gen
    opt:
      - outputServices=grpc-js
      - useExactTypes=false
      - esModuleInterop=true
      - importSuffix=.js
      - useOptionals=messages
      - exportCommonSymbols=false
      - stringEnums=true
      - removeEnumPrefix=true
