export const generateStaticParams = () => [{ slug: "first" }, { slug: "second" }];

export default function Members() {
  return <h1>For members only</h1>;
}
