export const generateStaticParams = () => [{ slug: "first" }, { slug: "second" }];

export default async function Article({ params }) {
  return <h1>{`The ${(await params).slug} article`}</h1>;
}
